%% An OTP application that misbehaves on request. `main/0' evaluates each line of its input, and prints the result.
-module(shop).
-behaviour(application).

-export([main/0, start/2, stop/1]).
-export([flood/2, spin/1, hoard/2, hoard_binaries/2, crowd/2, stream/0, jam_port/1, status/0, probe_bytes/0]).
-export([idle/0, pulse/1]).

main() ->
    ok = application:load({application, shop, [{mod, {shop, []}}]}),
    ok = application:start(shop),
    serve().

serve() ->
    case io:get_line("") of
        eof ->
            halt();
        Line ->
            {ok, Tokens, _} = erl_scan:string(Line),
            {ok, Expressions} = erl_parse:parse_exprs(Tokens),
            {value, Value, _} = erl_eval:exprs(Expressions, []),
            io:format("=> ~0p~n", [Value]),
            serve()
    end.

start(_Type, _Arguments) ->
    Root = spawn_link(fun idle/0),
    persistent_term:put(shop_leader, group_leader()),
    {ok, Root}.

stop(_State) -> ok.

%% The name `undefined' leaves the process unregistered.
in_shop(Name, Work) ->
    Pid = proc_lib:spawn(Work),
    group_leader(persistent_term:get(shop_leader), Pid),
    [register(Name, Pid) || Name =/= undefined],
    Pid.

idle() ->
    receive
        stop -> ok
    end.

pulse(PeriodMs) ->
    receive
        stop -> ok
    after PeriodMs -> pulse(PeriodMs)
    end.

flood(Name, Count) ->
    Pid = in_shop(Name, fun idle/0),
    [Pid ! {order, Number} || Number <- lists:seq(1, Count)],
    Pid.

spin(Name) ->
    in_shop(Name, fun Spin() -> true = lists:sum(lists:seq(1, 100000)) > 0, timer:sleep(5), Spin() end).

hoard(Name, Cells) ->
    in_shop(Name, fun() -> List = lists:seq(1, Cells), idle(), length(List) end).

%% Collections move the binaries to the old generation, where a long-lived process has them.
hoard_binaries(Name, Megabytes) ->
    in_shop(Name, fun() ->
        Binaries = [binary:copy(<<0:8000>>, 1000) || _ <- lists:seq(1, Megabytes)],
        [put(litter, lists:seq(1, 100)) || _ <- lists:seq(1, 1000)],
        idle(),
        length(Binaries)
    end).

%% Each wakes once in `PeriodMs', or never.
crowd(Count, PeriodMs) ->
    group_leader_of_shop(fun() ->
        [proc_lib:spawn(?MODULE, pulse, [PeriodMs]) || _ <- lists:seq(1, Count)]
    end),
    erlang:garbage_collect(),
    ok.

group_leader_of_shop(Work) ->
    Own = group_leader(),
    group_leader(persistent_term:get(shop_leader), self()),
    Work(),
    group_leader(Own, self()).

%% Sends about a megabyte a second to itself over loopback, and gives the port that it listens on.
stream() ->
    {ok, Listener} = gen_tcp:listen(0, [binary, {ip, loopback}, {active, false}]),
    {ok, Port} = inet:port(Listener),
    {ok, Out} = gen_tcp:connect({127, 0, 0, 1}, Port, [binary]),
    {ok, In} = gen_tcp:accept(Listener),
    in_shop(undefined, fun Send() -> ok = gen_tcp:send(Out, <<0:80000>>), timer:sleep(10), Send() end),
    in_shop(undefined, fun Receive() -> {ok, _} = gen_tcp:recv(In, 0), Receive() end),
    Port.

%% Writes to a socket that nobody reads.
jam_port(Name) ->
    {ok, Listener} = gen_tcp:listen(0, [{ip, loopback}, {active, false}]),
    {ok, Port} = inet:port(Listener),
    in_shop(Name, fun() ->
        {ok, Out} = gen_tcp:connect({127, 0, 0, 1}, Port, [{linger, {true, 0}}]),
        [erlang:port_command(Out, <<0:8000000>>) || _ <- lists:seq(1, 100)]
    end).

status() ->
    (persistent_term:get(shop_status, fun() -> up end))().

%% All that the probe's processes hold, binaries included, after a collection.
probe_bytes() ->
    lists:sum([
        Memory + lists:sum([Bytes || {_, Bytes, _} <- Binaries])
     || {_, Pid, _, _} <- supervisor:which_children(proctrail_probe_sup),
        true <- [erlang:garbage_collect(Pid)],
        [{_, Memory}, {_, Binaries}] <- [process_info(Pid, [memory, binary])]
    ]).
