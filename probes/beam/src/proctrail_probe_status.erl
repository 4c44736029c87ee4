%% Runs the application's status function in a process of its own, one call at a time, and never waits for it.
-module(proctrail_probe_status).

-export([new/1, ask/1, answered/3, statuses/1]).
-export_type([state/0]).

-define(DEADLINE_MS, 5000).
-define(TEXT_LENGTH, 500).
-define(IS_LEVEL(Level), (Level =:= up orelse Level =:= degraded orelse Level =:= down)).

-record(status, {
    function :: {module(), atom()} | undefined,
    call :: {pid(), StartedAtMs :: integer()} | undefined,
    newest :: {up | degraded | down, binary()} | undefined
}).

-opaque state() :: #status{}.

-spec new(proctrail_probe_config:config()) -> state().
new(#{status_fun := Function}) ->
    #status{function = Function}.

%% The caller must trap exits, and pass them to `answered/3'.
-spec ask(state()) -> state().
ask(#status{function = undefined} = State) ->
    State;
ask(#status{function = {Module, Function}, call = undefined} = State) ->
    %% A `shutdown' reason ends whatever the function left linked to it, without a crash report.
    Pid = spawn_link(fun() -> exit({shutdown, {answer, call(Module, Function)}}) end),
    State#status{call = {Pid, erlang:monotonic_time(millisecond)}};
ask(#status{call = {Pid, StartedAtMs}} = State) ->
    _ = [exit(Pid, kill) || erlang:monotonic_time(millisecond) - StartedAtMs > ?DEADLINE_MS],
    State.

-spec answered(pid(), term(), state()) -> state().
answered(Pid, {shutdown, {answer, Answer}}, #status{call = {Pid, _}} = State) ->
    State#status{call = undefined, newest = Answer};
answered(Pid, _Reason, #status{call = {Pid, _}} = State) ->
    State#status{call = undefined, newest = {down, <<"The status function does not answer.">>}};
answered(_Pid, _Reason, State) ->
    State.

-spec statuses(state()) -> [map()].
statuses(#status{newest = undefined}) -> [];
statuses(#status{newest = {Level, Text}}) -> [#{level => Level, text => Text}].

call(Module, Function) ->
    try
        case Module:Function() of
            Level when ?IS_LEVEL(Level) -> {Level, <<>>};
            {Level, Text} when ?IS_LEVEL(Level) -> {Level, shorten(unicode:characters_to_binary(Text))};
            _ -> {down, <<"The status function must return up, degraded or down, or {Level, Text}.">>}
        end
    catch
        Class:Reason -> {down, proctrail_probe_text:format("The status function failed: ~p:~0tP", [Class, Reason, 5])}
    end.

shorten(Text) when is_binary(Text) ->
    string:slice(Text, 0, ?TEXT_LENGTH).
