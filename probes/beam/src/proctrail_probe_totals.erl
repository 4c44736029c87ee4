%% Adds a sweep's readings up by OTP application, current function and initial call.
-module(proctrail_probe_totals).

-export([metrics/4]).

-include("proctrail_probe.hrl").

%% In each of reductions, memory and process count.
-define(TOP_APPLICATIONS, 5).
-define(MOST_APPLICATIONS, 15).
-define(TOP_FUNCTIONS, 10).

%% Each list of readings comes with the number of processes that one of them stands for.
-spec metrics([{number(), [#reading{}]}], float(), #{pid() => atom()}, proctrail_probe_config:config()) -> [tuple()].
metrics(Weighted, ElapsedS, Apps, #{significance := Significance}) ->
    Groups = [
        {Group, {Reductions * Weight, Bytes * Weight, Count * Weight}}
     || {Weight, Readings} <- Weighted, {Group, {Reductions, Bytes, Count}} <- maps:to_list(by_group(Readings, #{}))
    ],
    ByApp = fold_minor(regroup(fun({Leader, _, _}) -> maps:get(Leader, Apps, unknown) end, Groups)),
    [
        {app_reductions_per_s, {[{App, Reductions / ElapsedS} || {App, Reductions, _, _} <- ByApp]}},
        {app_memory_bytes, {[{App, round(Bytes)} || {App, _, Bytes, _} <- ByApp]}},
        {app_process_count, {[{App, round(Count)} || {App, _, _, Count} <- ByApp]}},
        {current_function_share, shares(regroup(fun({_, Function, _}) -> Function end, Groups), Significance)},
        {initial_call_share, shares(regroup(fun({_, _, Call}) -> Call end, Groups), Significance)}
    ].

by_group([], Totals) ->
    Totals;
by_group([#reading{group = Group} | _] = Readings, Totals) ->
    {Sums, Rest} = run_of(Group, Readings, 0, 0, 0),
    by_group(Rest, add(Group, Sums, Totals)).

%% Neighbours in the process table are mostly alike, and comparing is cheaper than hashing.
run_of(Group, [#reading{group = Group} = Reading | Rest], Reductions, Bytes, Count) ->
    #reading{new_reductions = New, memory_bytes = Memory} = Reading,
    run_of(Group, Rest, Reductions + known(New), Bytes + known(Memory), Count + 1);
run_of(_Group, Rest, Reductions, Bytes, Count) ->
    {{Reductions, Bytes, Count}, Rest}.

known(undefined) -> 0;
known(Number) -> Number.

add(Key, {Reductions, Bytes, Count} = Sums, Totals) ->
    case Totals of
        #{Key := {R, B, C}} -> Totals#{Key := {R + Reductions, B + Bytes, C + Count}};
        _ -> Totals#{Key => Sums}
    end.

regroup(KeyOf, Groups) ->
    Totals = lists:foldl(fun({Group, Sums}, Acc) -> add(KeyOf(Group), Sums, Acc) end, #{}, Groups),
    [{Key, Reductions, Bytes, Count} || {Key, {Reductions, Bytes, Count}} <- maps:to_list(Totals)].

fold_minor(Apps) when length(Apps) =< ?MOST_APPLICATIONS ->
    Apps;
fold_minor(Apps) ->
    Leaders = lists:append([proctrail_probe_rank:top(?TOP_APPLICATIONS, Position, Apps) || Position <- [2, 3, 4]]),
    Largest = proctrail_probe_rank:top(?MOST_APPLICATIONS, 3, Apps),
    Major = lists:sublist(lists:uniq(Leaders ++ Largest), ?MOST_APPLICATIONS),
    Major ++ regroup(fun(_App) -> other end, [{App, {R, B, C}} || {App, R, B, C} <- Apps -- Major]).

shares(Functions, Significance) ->
    Total = lists:sum([Count || {_, _, _, Count} <- Functions]),
    {[
        {proctrail_probe_text:function(Function), Count / Total}
     || {{_, _, _} = Function, _, _, Count} <- proctrail_probe_rank:top(?TOP_FUNCTIONS, 4, Functions),
        Count / Total >= Significance
    ]}.
