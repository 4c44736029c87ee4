%% Reads one Erlang process. It never asks for `messages', so no mailbox is copied.
-module(proctrail_probe_process).

-export([glance/1, read/4, row/4, name/1, applications/0]).

-include("proctrail_probe.hrl").

%% To tell a process's memory or total heap, the VM walks its mailbox, and the process stands still meanwhile.
-define(LONGEST_WALKED_QUEUE, 100000).
%% Before OTP 26.2 a dictionary can only be copied whole, which is left undone for a large process.
-define(LARGEST_COPIED_BYTES, (4 * 1024 * 1024)).
-define(ANSWER_REDUCTIONS, 4).
%% Beside this much work, the cost of being examined is nothing.
-define(MUCH_WORK_REDUCTIONS, 20000).

%% The counters alone. These come straight from the VM's table, at a tenth of the cost of anything that the process
%% must be woken for.
-spec glance(pid()) -> #reading{} | gone.
glance(Pid) ->
    case process_info(Pid, [reductions, message_queue_len]) of
        [{_, Reductions}, {_, QueueLen}] -> #reading{pid = Pid, reductions = Reductions, queue_len = QueueLen};
        undefined -> gone
    end.

%% `Before' is `newborn' for a process that did not exist at the last sweep, and `unknown' for one that was not read.
%% Without `IsItsTurn', a process that has run a little gets new counters, but keeps its sizes until its turn comes.
-spec read(pid(), #reading{} | newborn | unknown, boolean(), proctrail_probe_config:config()) -> #reading{} | gone.
read(Pid, Before, IsItsTurn, Config) ->
    case {glance(Pid), Before} of
        {gone, _} ->
            gone;
        {#reading{reductions = Now, queue_len = Len} = Glance, #reading{queue_len = Len, group = {_, _, _}}} ->
            case Now - Before#reading.reductions of
                0 when not Before#reading.is_stale -> rest(Before);
                New when IsItsTurn; New > ?MUCH_WORK_REDUCTIONS -> examine(Glance, Before, Config);
                New -> Before#reading{reductions = Now, new_reductions = max(0, New), growth_bytes = 0, is_stale = true}
            end;
        {Glance, _} ->
            examine(Glance, Before, Config)
    end.

%% A process that has neither run nor been sent anything is as it was.
rest(#reading{new_reductions = 0, growth_bytes = 0} = Reading) -> Reading;
rest(#reading{memory_bytes = undefined} = Reading) -> Reading#reading{new_reductions = 0};
rest(Reading) -> Reading#reading{new_reductions = 0, growth_bytes = 0}.

examine(#reading{pid = Pid, reductions = Reductions, queue_len = QueueLen}, Before, Config) ->
    case process_info(Pid, items(QueueLen =< ?LONGEST_WALKED_QUEUE, map_get(binary_top, Config))) of
        [{_, Leader}, {_, Function} | Sizes] ->
            MemoryBytes = item(memory, Sizes),
            InitialCall = initial_call(Pid, Before, MemoryBytes, Config),
            {ReductionsBefore, MemoryBefore} = baseline(Before),
            NewReductions = difference(Reductions, ReductionsBefore),
            #reading{
                pid = Pid,
                reductions =
                    case Before of
                        %% One answer costs one reduction. Only for a process at rest is it worth making sure.
                        #reading{} when NewReductions > ?ANSWER_REDUCTIONS -> Reductions + 1;
                        _ -> settled_reductions(Pid, Reductions)
                    end,
                queue_len = QueueLen,
                memory_bytes = MemoryBytes,
                binary_bytes = binary_bytes(item(garbage_collection_info, Sizes)),
                group = {Leader, Function, InitialCall},
                new_reductions = at_least_zero(NewReductions),
                growth_bytes = difference(MemoryBytes, MemoryBefore)
            };
        undefined ->
            gone
    end.

items(true, false) -> [group_leader, current_function, memory];
items(true, true) -> [group_leader, current_function, memory, garbage_collection_info];
items(false, false) -> [group_leader, current_function];
items(false, true) -> [group_leader, current_function, garbage_collection_info].

item(Key, [{Key, Value} | _]) -> Value;
item(Key, [_ | Rest]) -> item(Key, Rest);
item(_Key, []) -> undefined.

at_least_zero(undefined) -> undefined;
at_least_zero(Number) -> max(0, Number).

%% Answering us costs a process a few reductions. Were they counted, an idle one would look busy at the next sweep, be
%% examined again, and never come to rest.
settled_reductions(Pid, Reductions) ->
    case process_info(Pid, reductions) of
        {_, After} when After - Reductions =< ?ANSWER_REDUCTIONS -> After;
        _RunningOrGone -> Reductions
    end.

baseline(#reading{reductions = Reductions, memory_bytes = MemoryBytes}) -> {Reductions, MemoryBytes};
baseline(newborn) -> {0, 0};
baseline(unknown) -> {undefined, undefined}.

difference(Now, Before) when is_integer(Now), is_integer(Before) -> Now - Before;
difference(_Now, _Before) -> undefined.

%% The garbage collector's own tally, since the `binary' item would list every binary.
binary_bytes(undefined) ->
    undefined;
binary_bytes(Info) ->
    Words = proplists:get_value(bin_vheap_size, Info, 0) + proplists:get_value(bin_old_vheap_size, Info, 0),
    Words * erlang:system_info(wordsize).

%% Every OTP process starts in proc_lib, which keeps the telling name in the dictionary. It is read once.
initial_call(_Pid, #reading{group = {_, _, Known}}, _MemoryBytes, _Config) ->
    Known;
initial_call(Pid, _Before, MemoryBytes, #{read_dictionaries := MayRead}) ->
    case process_info(Pid, initial_call) of
        {_, {proc_lib, init_p, _} = Call} when MayRead ->
            case noted_initial_call(Pid, MemoryBytes) of
                {Module, Function, Arity} when is_atom(Module), is_atom(Function), is_integer(Arity) ->
                    {Module, Function, Arity};
                _Unknown ->
                    Call
            end;
        {_, Call} ->
            Call;
        undefined ->
            {erlang, apply, 2}
    end.

noted_initial_call(Pid, MemoryBytes) ->
    try apply(erlang, process_info, [Pid, {dictionary, '$initial_call'}]) of
        {_Item, Call} -> Call;
        undefined -> undefined
    catch
        error:badarg when MemoryBytes < ?LARGEST_COPIED_BYTES -> proc_lib:translate_initial_call(Pid);
        error:badarg -> undefined
    end.

%% A row of the report, with the details that only winners get, and the reading to compare the next sweep with.
-spec row(#reading{}, float(), #{pid() => atom()}, proctrail_probe_config:config()) -> {map(), #reading{}}.
row(Reading, ElapsedS, Apps, Config) ->
    #reading{pid = Pid, queue_len = QueueLen, group = {Leader, _, InitialCall}} = Reading,
    Items =
        [registered_name, current_function, stack_size, heap_size] ++
            [total_heap_size || QueueLen =< ?LONGEST_WALKED_QUEUE] ++
            [current_stacktrace || map_get(stack_traces, Config)],
    Details =
        case process_info(Pid, Items) of
            undefined -> #{};
            Found -> maps:from_list(Found)
        end,
    Row = #{
        beam_pid => proctrail_probe_text:id(Pid),
        registered_name => name(maps:get(registered_name, Details, [])),
        app => maps:get(Leader, Apps, undefined),
        initial_call => proctrail_probe_text:function(InitialCall),
        current_function => proctrail_probe_text:function(maps:get(current_function, Details, undefined)),
        stack_trace => proctrail_probe_text:stack(maps:get(current_stacktrace, Details, [])),
        reductions_per_s => per_second(Reading#reading.new_reductions, ElapsedS),
        memory_bytes => Reading#reading.memory_bytes,
        growth_bytes_per_s => per_second(Reading#reading.growth_bytes, ElapsedS),
        message_queue_len => QueueLen,
        stack_bytes => bytes(stack_size, Details),
        heap_bytes => bytes(heap_size, Details),
        total_heap_bytes => bytes(total_heap_size, Details),
        binary_bytes => Reading#reading.binary_bytes
    },
    {Row, Reading#reading{reductions = settled_reductions(Pid, Reading#reading.reductions)}}.

per_second(undefined, _ElapsedS) -> undefined;
per_second(Amount, ElapsedS) -> Amount / ElapsedS.

bytes(Item, Details) when is_map_key(Item, Details) -> map_get(Item, Details) * erlang:system_info(wordsize);
bytes(_Item, _Details) -> undefined.

%% The value of the `registered_name' item, which is `[]' for a process without one.
-spec name(atom() | []) -> atom().
name([]) -> undefined;
name(Name) -> Name.

%% Applications by their master, which is the group leader of their processes. `application:get_application/1' searches
%% this same table, but once per process.
-spec applications() -> #{pid() => atom()}.
applications() ->
    maps:from_list([{Master, App} || [App, Master] <- ets:match(ac_tab, {{application_master, '$1'}, '$2'})]).
