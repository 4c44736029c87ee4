%% One pass over the node's processes: the tops, and the totals per application and function.
-module(proctrail_probe_sweep).

-export([new/0, run/4]).
-export_type([state/0]).

-include("proctrail_probe.hrl").

-record(sweep, {
    %% In order of pid, so that a sweep can walk along them. A map of them would be a quarter of its cost.
    readings = [] :: [#reading{}],
    window = none :: proctrail_probe_window:window(),
    winners = [] :: [pid()],
    number = 0 :: non_neg_integer(),
    %% Active processes are examined in one of this many sweeps.
    turns = 1 :: pos_integer()
}).

-opaque state() :: #sweep{}.

-spec new() -> state().
new() ->
    #sweep{}.

%% Gives the rows of the winners, of the pinned processes and of `Watched', and the metrics.
-spec run(float(), [pid()], proctrail_probe_config:config(), state()) -> {[{pid(), map()}], [tuple()], state()}.
run(ElapsedS, Watched, #{process_limit := Limit, pinned := PinnedNames} = Config, Last) ->
    Pids = processes(),
    ProcessCount = length(Pids),
    {Sampled, Primed, Window} = proctrail_probe_window:choose(Pids, Limit, Last#sweep.window),
    Pinned = whereis_all(PinnedNames) ++ Watched,
    Favoured = set(Pinned ++ Last#sweep.winners),
    %% A sample would find a troubled process only now and then. So those likely to matter are always read.
    Followed =
        case Window of
            all -> #{};
            _ -> maps:merge(Favoured, set(whereis_all(lists:sublist(registered(), Limit div 3))))
        end,
    Measured = lists:usort(maps:keys(Followed) ++ Sampled),
    Readings = read_all(Measured, Last#sweep.readings, Favoured, Last, Config),
    Glances = [Glance || Pid <- lists:sort(Primed), #reading{} = Glance <- [proctrail_probe_process:glance(Pid)]],

    Winners = winners(Readings, Config),
    Apps = proctrail_probe_process:applications(),
    Reported = lists:uniq(Winners ++ Pinned),
    ByPid = pick(lists:sort(Reported), Readings),
    Detailed = [
        proctrail_probe_process:row(Reading, ElapsedS, Apps, Config)
     || Pid <- Reported, #{Pid := Reading} <- [ByPid]
    ],
    Weighted = weigh(Window, Readings, maps:merge(Followed, set(Winners)), ProcessCount),
    SampledShare =
        case Window of
            all -> 1;
            _ -> length(Readings) / ProcessCount
        end,
    {
        [{Pid, Row} || {Row, #reading{pid = Pid}} <- Detailed],
        proctrail_probe_totals:metrics(Weighted, ElapsedS, Apps, Config) ++ [{sampled_share, SampledShare}],
        #sweep{
            readings = overlay(lists:keysort(#reading.pid, [R || {_Row, R} <- Detailed]), overlay(Readings, Glances)),
            window = Window,
            winners = Winners,
            number = Last#sweep.number + 1,
            turns = turns(Window, Readings, Limit)
        }
    }.

read_all([], _Earlier, _Favoured, _Last, _Config) ->
    [];
read_all([Pid | Rest], Earlier, Favoured, #sweep{number = Number, turns = Turns} = Last, Config) ->
    IsItsTurn = Turns =:= 1 orelse erlang:phash2(Pid, Turns) =:= Number rem Turns orelse is_map_key(Pid, Favoured),
    Later = from(Pid, Earlier),
    case proctrail_probe_process:read(Pid, before(Pid, Later, Last#sweep.window), IsItsTurn, Config) of
        gone -> read_all(Rest, Later, Favoured, Last, Config);
        Reading -> [Reading | read_all(Rest, Later, Favoured, Last, Config)]
    end.

%% Waking a process is most of a sweep's cost, so about a tenth of the limit at most are woken for having run.
turns(all, Readings, Limit) ->
    ActiveCount = length([active || #reading{new_reductions = New} <- Readings, is_integer(New), New > 0]),
    1 + ActiveCount div (Limit div 10 + 1);
turns(_Window, _Readings, _Limit) ->
    1.

from(Pid, [#reading{pid = Other} | Rest]) when Other < Pid -> from(Pid, Rest);
from(_Pid, Readings) -> Readings.

pick([], _Readings) ->
    #{};
pick([Pid | Rest], Readings) ->
    case from(Pid, Readings) of
        [#reading{pid = Pid} = Reading | Later] -> maps:put(Pid, Reading, pick(Rest, Later));
        Later -> pick(Rest, Later)
    end.

%% Of two readings of one process, the one in `Better' is kept.
overlay(Better, Others) ->
    lists:ukeymerge(#reading.pid, Better, Others).

set(Pids) ->
    maps:from_keys(Pids, []).

before(Pid, [#reading{pid = Pid} = Reading | _], _Window) ->
    Reading;
before(Pid, _Later, Window) ->
    case proctrail_probe_window:covers(Window, Pid) of
        true -> newborn;
        false -> unknown
    end.

%% The tops take turns, so that a collector that is short of room keeps the leaders of each.
winners(Readings, #{top_count := Count}) ->
    Categories = [
        #reading.queue_len, #reading.new_reductions, #reading.memory_bytes, #reading.growth_bytes, #reading.binary_bytes
    ],
    Ranked = [lists:enumerate(proctrail_probe_rank:top(Count, Category, Readings)) || Category <- Categories],
    lists:uniq([Pid || {_Rank, #reading{pid = Pid}} <- lists:keysort(1, lists:append(Ranked))]).

%% A sampled process stands for many. A winner stands only for itself, or one hot process would be counted as dozens.
weigh(all, Readings, _Exact, _ProcessCount) ->
    [{1, Readings}];
weigh(_Window, Readings, Exact, ProcessCount) ->
    {Counted, Sample} = lists:partition(fun(#reading{pid = Pid}) -> is_map_key(Pid, Exact) end, Readings),
    [{1, Counted}, {max(0, ProcessCount - length(Counted)) / max(1, length(Sample)), Sample}].

whereis_all(Names) ->
    [Pid || Name <- Names, Pid <- [whereis(Name)], is_pid(Pid)].
