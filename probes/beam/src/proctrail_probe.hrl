%% What a sweep knows about one Erlang process. What is unknown is `undefined'.
-record(reading, {
    pid :: pid(),
    reductions :: non_neg_integer(),
    queue_len :: non_neg_integer(),
    memory_bytes :: non_neg_integer() | undefined,
    binary_bytes :: non_neg_integer() | undefined,
    %% `{GroupLeader, CurrentFunction, InitialCall}': all that totals are grouped by.
    group :: {pid(), mfa() | undefined, mfa()} | undefined,
    %% It has run since its sizes and its function were read.
    is_stale = false :: boolean(),
    %% Since the sweep before.
    new_reductions :: integer() | undefined,
    growth_bytes :: integer() | undefined
}).
