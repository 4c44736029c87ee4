-- From this version on, views and functions come from sql/generated and sql/definitions, and migrations only add.

-- The first release refuses a schema whose highest `version` is not 10, so later migrations leave that column NULL.
ALTER TABLE proctrail.migrations
  DROP CONSTRAINT migrations_pkey,
  ALTER version DROP NOT NULL,
  ADD PRIMARY KEY (name),
  ADD additive_version integer UNIQUE,
  ADD definitions_checksum text;

-- The templates that made the views and functions up to version 10.
DROP FUNCTION proctrail.create_series_tables, proctrail.create_series_views, proctrail.create_series_packing,
  proctrail.create_series_queries, proctrail.expand, proctrail.is_per_process;
DROP VIEW proctrail._series_fragments, proctrail._partitions, proctrail._partitioned_tables;
DROP TABLE proctrail.series_fields, proctrail.series;

-- Samples now arrive as text, so that rows with fewer columns can be padded. The type is dropped, not altered, and
-- before any row type gains a column. A write that began under version 10 then fails in a way that its collector
-- retries, and not as a malformed tick, which it would set aside.
DROP FUNCTION proctrail.store_host_ticks, proctrail.store_tick;
DROP TYPE proctrail.tick_input;
CREATE TYPE proctrail.tick_input AS (
  host text,
  run_id uuid,
  collector_version text,
  platform text,
  sequence bigint,
  ts_ms bigint,
  interval_ms integer,
  processes jsonb,
  events jsonb,
  -- By the view of each series: an array literal of its rows, and the number of columns in a row.
  samples jsonb,
  column_counts jsonb
);

-- Where `announce_partitions` stands. Both are NULL when every session knows of every partition.
ALTER TABLE proctrail.maintenance_state ADD partitions_attached_at timestamptz, ADD partitions_reloaded_at timestamptz;

-- What the tables of version 10 hold. `make generate` compares the catalogue with the `stores` lines of all migrations.

-- stores host: rollups of 300 s
-- stores host.cpu_cores: cores times 1000000, rate
-- stores host.peak_cpu_cores: cores times 1000000, peak of cpu_cores
-- stores host.unattributed_cpu_cores: cores times 1000000, rate
-- stores host.user_cpu_cores: cores times 1000000, rate
-- stores host.nice_cpu_cores: cores times 1000000, rate
-- stores host.system_cpu_cores: cores times 1000000, rate
-- stores host.irq_cpu_cores: cores times 1000000, rate
-- stores host.iowait_cpu_cores: cores times 1000000, rate
-- stores host.steal_cpu_cores: cores times 1000000, rate
-- stores host.cpu_count: count, last
-- stores host.load1: load times 100, level
-- stores host.load5: load times 100, level
-- stores host.load15: load times 100, level
-- stores host.run_queue_length: count, level
-- stores host.context_switches_per_s: perS times 100, rate
-- stores host.forks_per_s: perS times 100, rate
-- stores host.memory_total_bytes: bytes, last
-- stores host.memory_used_bytes: bytes, level
-- stores host.peak_memory_used_bytes: bytes, peak of memory_used_bytes
-- stores host.memory_cache_bytes: bytes, level
-- stores host.swap_total_bytes: bytes, last
-- stores host.swap_used_bytes: bytes, level
-- stores host.swap_in_bytes_per_s: bytesPerS, rate
-- stores host.swap_out_bytes_per_s: bytesPerS, rate
-- stores host.oom_kills: count, sum
-- stores host.cpu_pressure_share: share times 10000, level
-- stores host.memory_pressure_share: share times 10000, level
-- stores host.memory_full_pressure_share: share times 10000, level
-- stores host.io_pressure_share: share times 10000, level
-- stores host.io_full_pressure_share: share times 10000, level
-- stores host.disk_read_bytes_per_s: bytesPerS, rate
-- stores host.disk_write_bytes_per_s: bytesPerS, rate
-- stores host.network_received_bytes_per_s: bytesPerS, rate
-- stores host.network_sent_bytes_per_s: bytesPerS, rate
-- stores host.process_count: count, level
-- stores host.thread_count: count, level
-- stores host.running_count: count, level
-- stores host.sleeping_count: count, level
-- stores host.blocked_count: count, level
-- stores host.stopped_count: count, level
-- stores host.zombie_count: count, level
-- stores host.cgroup_cpu_cores: cores times 1000000, rate
-- stores host.cgroup_quota_cores: cores times 1000000, last
-- stores host.cgroup_throttled_share: share times 10000, level
-- stores host.cgroup_memory_bytes: bytes, level
-- stores host.cgroup_memory_limit_bytes: bytes, last

-- stores collector: rollups of 300 s
-- stores collector.sweep_seconds: seconds times 1000000, level
-- stores collector.cpu_cores: cores times 1000000, rate
-- stores collector.rss_bytes: bytes, level
-- stores collector.heap_bytes: bytes, level
-- stores collector.thinning_level: count, level
-- stores collector.denied_reads: count, sum
-- stores collector.buffer_ticks: count, level
-- stores collector.buffer_bytes: bytes, level
-- stores collector.spool_bytes: bytes, level
-- stores collector.lag_seconds: seconds times 1000000, level
-- stores collector.merged_ticks: count, sum
-- stores collector.dropped_ticks: count, sum
-- stores collector.skipped_probe_lines: count, sum

-- stores process: rollups of 600 s, indexed by process
-- stores process.process_id: id, key
-- stores process.state: text, last
-- stores process.wait_channel: text, last
-- stores process.cpu_cores: cores times 1000000, rate
-- stores process.peak_cpu_cores: cores times 1000000, peak of cpu_cores
-- stores process.user_cpu_cores: cores times 1000000, rate, estimated as cpu_cores - system_cpu_cores
-- stores process.system_cpu_cores: cores times 1000000, rate
-- stores process.child_cpu_cores: cores times 1000000, rate
-- stores process.wait_cpu_cores: cores times 1000000, rate
-- stores process.throttled_share: share times 10000, level
-- stores process.rss_bytes: bytes, level
-- stores process.peak_rss_bytes: bytes, peak of rss_bytes
-- stores process.anon_bytes: bytes, level, estimated as rss_bytes - file_bytes - shared_bytes
-- stores process.file_bytes: bytes, level
-- stores process.shared_bytes: bytes, level
-- stores process.swap_bytes: bytes, level
-- stores process.memory_limit_bytes: bytes, last
-- stores process.growth_bytes_per_s: bytesPerS, rate
-- stores process.minor_faults_per_s: perS times 100, rate
-- stores process.major_faults_per_s: perS times 100, rate
-- stores process.voluntary_switches_per_s: perS times 100, rate
-- stores process.involuntary_switches_per_s: perS times 100, rate
-- stores process.read_bytes_per_s: bytesPerS, rate
-- stores process.write_bytes_per_s: bytesPerS, rate
-- stores process.tcp_received_bytes_per_s: bytesPerS, rate
-- stores process.tcp_sent_bytes_per_s: bytesPerS, rate
-- stores process.backlog_bytes: bytes, level
-- stores process.peak_backlog_bytes: bytes, peak of backlog_bytes
-- stores process.backlog_connections: count, level
-- stores process.fd_count: count, level
-- stores process.fd_limit: count, last
-- stores process.file_fd_count: count, level
-- stores process.tcp_fd_count: count, level
-- stores process.udp_fd_count: count, level
-- stores process.unix_fd_count: count, level
-- stores process.pipe_fd_count: count, level
-- stores process.thread_count: count, level
-- stores process.zombie_child_count: count, level

-- stores app: rollups of 300 s
-- stores app.app: text, key
-- stores app.cpu_cores: cores times 1000000, rate
-- stores app.peak_cpu_cores: cores times 1000000, peak of cpu_cores
-- stores app.child_cpu_cores: cores times 1000000, rate
-- stores app.memory_bytes: bytes, level
-- stores app.peak_memory_bytes: bytes, peak of memory_bytes
-- stores app.growth_bytes_per_s: bytesPerS, rate
-- stores app.read_bytes_per_s: bytesPerS, rate
-- stores app.write_bytes_per_s: bytesPerS, rate
-- stores app.backlog_bytes: bytes, level
-- stores app.fd_count: count, level
-- stores app.process_count: count, level
-- stores app.thread_count: count, level

-- stores thread: rollups of 1800 s
-- stores thread.process_id: id, key
-- stores thread.thread_kind: text, key
-- stores thread.thread_count: count, level
-- stores thread.cpu_cores: cores times 1000000, level
-- stores thread.user_share: share times 10000, level
-- stores thread.system_share: share times 10000, level
-- stores thread.wait_share: share times 10000, level
-- stores thread.sleep_share: share times 10000, level, estimated as 10000 - user_share - system_share - wait_share

-- stores wait_channel: rollups of 1800 s
-- stores wait_channel.process_id: id, key
-- stores wait_channel.wait_channel: text, key
-- stores wait_channel.thread_share: share times 10000, level

-- stores runtime: rollups of 300 s, indexed by process
-- stores runtime.process_id: id, key
-- stores runtime.runtime: text, key
-- stores runtime.metric: text, key
-- stores runtime.label: text, key
-- stores runtime.value: measure, level
-- stores runtime.peak_value: measure, peak of value

-- stores beam_process: rollups of 300 s, indexed by process
-- stores beam_process.process_id: id, key
-- stores beam_process.beam_pid: text, key
-- stores beam_process.registered_name: text, last
-- stores beam_process.app: text, last
-- stores beam_process.initial_call: text, last
-- stores beam_process.current_function: text, last
-- stores beam_process.stack_trace: text, last
-- stores beam_process.reductions_per_s: perS times 100, rate
-- stores beam_process.memory_bytes: bytes, level
-- stores beam_process.peak_memory_bytes: bytes, peak of memory_bytes
-- stores beam_process.growth_bytes_per_s: bytesPerS, rate
-- stores beam_process.message_queue_len: count, level
-- stores beam_process.peak_message_queue_len: count, peak of message_queue_len
-- stores beam_process.stack_bytes: bytes, level
-- stores beam_process.heap_bytes: bytes, level
-- stores beam_process.total_heap_bytes: bytes, level
-- stores beam_process.binary_bytes: bytes, level
