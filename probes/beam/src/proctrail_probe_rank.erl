%% The largest few of many, without sorting them all.
-module(proctrail_probe_rank).

-export([top/3]).

%% The `Count' tuples with the highest positive number at `Position', highest first.
-spec top(pos_integer(), pos_integer(), [Tuple]) -> [Tuple] when Tuple :: tuple().
top(Count, Position, Tuples) ->
    top(Tuples, Position, Count, 0, []).

%% `Best' has its lowest first; `Floor' is what a tuple must beat once there is no `Room' left.
top([], _Position, _Room, _Floor, Best) ->
    lists:reverse(Best);
top([Tuple | Rest], Position, Room, Floor, Best) when
    is_number(element(Position, Tuple)), element(Position, Tuple) > Floor
->
    case {Room, lists:keymerge(Position, [Tuple], Best)} of
        {0, [_Displaced | Kept]} -> top(Rest, Position, 0, element(Position, hd(Kept)), Kept);
        {1, Full} -> top(Rest, Position, 0, element(Position, hd(Full)), Full);
        {_, More} -> top(Rest, Position, Room - 1, 0, More)
    end;
top([_ | Rest], Position, Room, Floor, Best) ->
    top(Rest, Position, Room, Floor, Best).
