%% Ports by type, and the busiest sockets.
-module(proctrail_probe_ports).

-export([new/0, run/2]).
-export_type([state/0]).

-define(PORT_LIMIT, 1500).
-define(TOP_SOCKETS, 5).

-record(ports, {
    octets = #{} :: #{port() => {Received :: integer(), Sent :: integer()}},
    window = none :: proctrail_probe_window:window(),
    busiest = [] :: [port()]
}).

-opaque state() :: #ports{}.

-spec new() -> state().
new() ->
    #ports{}.

-spec run(float(), state()) -> {[tuple()], state()}.
run(ElapsedS, #ports{octets = Before, window = LastWindow, busiest = Followed}) ->
    Ports = erlang:ports(),
    {Sampled, Primed, Window} = proctrail_probe_window:choose(Ports, ?PORT_LIMIT, LastWindow),
    Types = maps:from_list([{Port, type(Port)} || Port <- Followed ++ Sampled ++ Primed]),
    Octets = maps:from_list([
        {Port, {Received, Sent}}
     || {Port, Type} <- maps:to_list(Types),
        is_socket(Type),
        {ok, [{_, Received}, {_, Sent}]} <- [inet:getstat(Port, [recv_oct, send_oct])]
    ]),
    %% A socket is ranked from its second reading on: each name is stored for good, and most short ones never recur.
    Traffic = [
        {Port, Received - ReceivedBefore + Sent - SentBefore, Received - ReceivedBefore, Sent - SentBefore}
     || {Port, {Received, Sent}} <- maps:to_list(Octets), #{Port := {ReceivedBefore, SentBefore}} <- [Before]
    ],
    Busiest = [
        {Port, label(map_get(Port, Types), Port), Received / ElapsedS, Sent / ElapsedS}
     || {Port, _, Received, Sent} <- proctrail_probe_rank:top(?TOP_SOCKETS, 2, Traffic)
    ],
    Sample = [map_get(Port, Types) || Port <- Sampled ++ Primed],
    Weight = length(Ports) / max(1, length(Sample)),
    ByType = maps:remove(closed, maps:groups_from_list(fun(Type) -> Type end, Sample)),
    Metrics = [
        {port_count, maps:map(fun(_Type, Members) -> round(length(Members) * Weight) end, ByType)},
        {socket_received_bytes_per_s, {[{Label, Received} || {_, Label, Received, _} <- Busiest]}},
        {socket_sent_bytes_per_s, {[{Label, Sent} || {_, Label, _, Sent} <- Busiest]}}
    ],
    {Metrics, #ports{octets = Octets, window = Window, busiest = [Port || {Port, _, _, _} <- Busiest]}}.

%% The name of a port that runs a program is its command line, which may hold secrets.
type(Port) ->
    case {erlang:port_info(Port, name), erlang:port_info(Port, os_pid)} of
        {{name, "forker"}, _} -> <<"forker">>;
        {{name, _Command}, {os_pid, OsPid}} when is_integer(OsPid) -> <<"spawn">>;
        {{name, [Digit | _]}, {os_pid, _}} when Digit >= $0, Digit =< $9 -> <<"fd">>;
        {{name, Driver}, {os_pid, _}} -> list_to_binary(hd(string:split(Driver, " ")));
        _ -> closed
    end.

is_socket(Type) ->
    lists:member(Type, [<<"tcp_inet">>, <<"udp_inet">>, <<"sctp_inet">>]).

label(Type, Port) ->
    [Protocol, _] = binary:split(Type, <<"_">>),
    Local =
        case inet:sockname(Port) of
            {ok, Address} -> address(Address);
            {error, _} -> proctrail_probe_text:id(Port)
        end,
    iolist_to_binary([Protocol, " ", Local | [[" > ", address(Peer)] || {ok, Peer} <- [inet:peername(Port)]]]).

address({local, Path}) -> ["unix:", Path];
address({Ip, Number}) when tuple_size(Ip) =:= 4 -> [inet:ntoa(Ip), $:, integer_to_binary(Number)];
address({Ip, Number}) when tuple_size(Ip) =:= 8 -> [$[, inet:ntoa(Ip), "]:", integer_to_binary(Number)];
address(_Unspecified) -> "?".
