%% The application and its supervisor.
-module(proctrail_probe_app).
-behaviour(application).
-behaviour(supervisor).

-export([start/2, stop/1, init/1]).

-spec start(application:start_type(), term()) -> {ok, pid()}.
start(_Type, _Arguments) ->
    {ok, _} = supervisor:start_link({local, proctrail_probe_sup}, ?MODULE, proctrail_probe_config:load()).

-spec stop(term()) -> ok.
stop(_State) ->
    ok.

%% A supervisor that gives up takes a permanent application's node with it, so this one never does.
%% Its children work only on timers, which keeps a failing one from spinning.
-spec init(proctrail_probe_config:config()) -> {ok, {supervisor:sup_flags(), [supervisor:child_spec()]}}.
init(Config) ->
    {ok, {#{strategy => one_for_one, intensity => 1000000, period => 1}, children(Config)}}.

children(#{socket := undefined}) ->
    logger:info("proctrail_probe is off: PROCTRAIL_PROBE_SOCKET is not set"),
    [];
children(Config) ->
    [
        #{id => Module, start => {gen_server, start_link, [{local, Module}, Module, Config, []]}, shutdown => 500}
     || Module <- [proctrail_probe_link, proctrail_probe_events, proctrail_probe_reporter]
    ].
