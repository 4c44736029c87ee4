%% Writes JSON, which OTP itself can only from release 27.
-module(proctrail_probe_json).

-export([line/1]).
-export_type([value/0]).

%% Binaries are UTF-8. An object is a map, or `{Pairs}' where order matters; its undefined members are left out.
-type value() :: number() | atom() | binary() | [value()] | #{key() => value()} | {[{key(), value()}]}.
-type key() :: atom() | binary().

-spec line(value()) -> binary().
line(Value) ->
    iolist_to_binary([encode(Value), $\n]).

encode(Value) when is_integer(Value) -> integer_to_binary(Value);
encode(Value) when is_float(Value) -> float_to_binary(Value, [{decimals, 6}, compact]);
encode(Value) when is_list(Value) -> [$[, lists:join($,, [encode(Item) || Item <- Value]), $]];
encode(Value) when is_map(Value) -> encode({maps:to_list(Value)});
encode({Pairs}) -> [${, lists:join($,, members(Pairs)), $}];
encode(Text) -> string(Text).

members(Pairs) ->
    [[string(Key), $:, encode(Item)] || {Key, Item} <- Pairs, Item =/= undefined].

string(Atom) when is_atom(Atom) -> string(atom_to_binary(Atom));
string(Text) ->
    case is_plain(Text) of
        true -> [$", Text, $"];
        false -> [$", <<<<(escape(Byte))/binary>> || <<Byte>> <= Text>>, $"]
    end.

is_plain(<<Byte, Rest/binary>>) when Byte >= 16#20, Byte =/= $", Byte =/= $\\ -> is_plain(Rest);
is_plain(Rest) -> Rest =:= <<>>.

escape($") -> <<"\\\"">>;
escape($\\) -> <<"\\\\">>;
escape($\n) -> <<"\\n">>;
escape(Byte) when Byte < 16#20 -> <<"\\u00", (binary:encode_hex(<<Byte>>))/binary>>;
escape(Byte) -> <<Byte>>.
