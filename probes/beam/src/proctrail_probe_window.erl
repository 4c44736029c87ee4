%% Chooses which processes or ports a sweep reads. Up to a limit, all. Beyond it, those whose hash lies in a window that
%% moves on at each sweep: a fair sample, in which everything gets its turn. A rate needs two readings, so each sweep
%% measures the window that the last one primed, and primes the next.
-module(proctrail_probe_window).

-export([choose/3, covers/2]).
-export_type([window/0]).

-define(HASHES, 1048576).

-type window() :: none | all | {From :: non_neg_integer(), Width :: pos_integer()}.

%% Gives what to measure, what to prime, and the window to pass to the next call.
-spec choose([Item], pos_integer(), window()) -> {[Item], [Item], window()}.
choose(Items, Limit, Primed) ->
    case length(Items) of
        Count when Count =< Limit ->
            {Items, [], all};
        Count ->
            %% A third each for the measured, the primed, and those that the caller follows.
            Width = max(1, ?HASHES * Limit div (3 * Count)),
            {From, MeasuredWidth} =
                case Primed of
                    {Start, PrimedWidth} -> {Start, min(PrimedWidth, Width + Width div 8)};
                    _ -> {0, Width}
                end,
            {Measured, Next} = split(Items, From, MeasuredWidth, MeasuredWidth + Width, [], []),
            {Measured, Next, {(From + MeasuredWidth) rem ?HASHES, Width}}
    end.

%% Whether the sweep that gave this window would have read the item, had it existed.
-spec covers(window(), term()) -> boolean().
covers(none, _Item) -> false;
covers(all, _Item) -> true;
covers({From, Width}, Item) -> offset(Item, From) < Width.

split([], _From, _Middle, _End, Measured, Next) ->
    {Measured, Next};
split([Item | Rest], From, Middle, End, Measured, Next) ->
    case offset(Item, From) of
        Offset when Offset < Middle -> split(Rest, From, Middle, End, [Item | Measured], Next);
        Offset when Offset < End -> split(Rest, From, Middle, End, Measured, [Item | Next]);
        _ -> split(Rest, From, Middle, End, Measured, Next)
    end.

offset(Item, From) ->
    (erlang:phash2(Item, ?HASHES) - From) band (?HASHES - 1).
