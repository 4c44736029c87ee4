-- What the migrations leave behind, for reading and for diffs; it is not meant to be run.
-- Generated: npx tsx scripts/schema-files.ts

CREATE TYPE proctrail.app_row AS (
  app text,
  cpu_cores bigint,
  peak_cpu_cores bigint,
  child_cpu_cores bigint,
  memory_bytes bigint,
  peak_memory_bytes bigint,
  growth_bytes_per_s bigint,
  read_bytes_per_s bigint,
  write_bytes_per_s bigint,
  backlog_bytes bigint,
  fd_count bigint,
  process_count bigint,
  thread_count bigint
);

CREATE TYPE proctrail.beam_process_row AS (
  process_id bigint,
  beam_pid text,
  registered_name text,
  app text,
  initial_call text,
  current_function text,
  stack_trace text,
  reductions_per_s bigint,
  memory_bytes bigint,
  peak_memory_bytes bigint,
  growth_bytes_per_s bigint,
  message_queue_len bigint,
  peak_message_queue_len bigint,
  stack_bytes bigint,
  heap_bytes bigint,
  total_heap_bytes bigint,
  binary_bytes bigint
);

CREATE TYPE proctrail.collector_row AS (
  sweep_seconds bigint,
  cpu_cores bigint,
  rss_bytes bigint,
  heap_bytes bigint,
  thinning_level bigint,
  denied_reads bigint,
  buffer_ticks bigint,
  buffer_bytes bigint,
  spool_bytes bigint,
  lag_seconds bigint,
  merged_ticks bigint,
  dropped_ticks bigint,
  skipped_probe_lines bigint
);

CREATE TYPE proctrail.host_row AS (
  cpu_cores bigint,
  peak_cpu_cores bigint,
  unattributed_cpu_cores bigint,
  user_cpu_cores bigint,
  nice_cpu_cores bigint,
  system_cpu_cores bigint,
  irq_cpu_cores bigint,
  iowait_cpu_cores bigint,
  steal_cpu_cores bigint,
  cpu_count bigint,
  load1 bigint,
  load5 bigint,
  load15 bigint,
  run_queue_length bigint,
  context_switches_per_s bigint,
  forks_per_s bigint,
  memory_total_bytes bigint,
  memory_used_bytes bigint,
  peak_memory_used_bytes bigint,
  memory_cache_bytes bigint,
  swap_total_bytes bigint,
  swap_used_bytes bigint,
  swap_in_bytes_per_s bigint,
  swap_out_bytes_per_s bigint,
  oom_kills bigint,
  cpu_pressure_share bigint,
  memory_pressure_share bigint,
  memory_full_pressure_share bigint,
  io_pressure_share bigint,
  io_full_pressure_share bigint,
  disk_read_bytes_per_s bigint,
  disk_write_bytes_per_s bigint,
  network_received_bytes_per_s bigint,
  network_sent_bytes_per_s bigint,
  process_count bigint,
  thread_count bigint,
  running_count bigint,
  sleeping_count bigint,
  blocked_count bigint,
  stopped_count bigint,
  zombie_count bigint,
  cgroup_cpu_cores bigint,
  cgroup_quota_cores bigint,
  cgroup_throttled_share bigint,
  cgroup_memory_bytes bigint,
  cgroup_memory_limit_bytes bigint
);

CREATE TYPE proctrail.process_row AS (
  process_id bigint,
  state text,
  wait_channel text,
  cpu_cores bigint,
  peak_cpu_cores bigint,
  user_cpu_cores bigint,
  system_cpu_cores bigint,
  child_cpu_cores bigint,
  wait_cpu_cores bigint,
  throttled_share bigint,
  rss_bytes bigint,
  peak_rss_bytes bigint,
  anon_bytes bigint,
  file_bytes bigint,
  shared_bytes bigint,
  swap_bytes bigint,
  memory_limit_bytes bigint,
  growth_bytes_per_s bigint,
  minor_faults_per_s bigint,
  major_faults_per_s bigint,
  voluntary_switches_per_s bigint,
  involuntary_switches_per_s bigint,
  read_bytes_per_s bigint,
  write_bytes_per_s bigint,
  tcp_received_bytes_per_s bigint,
  tcp_sent_bytes_per_s bigint,
  backlog_bytes bigint,
  peak_backlog_bytes bigint,
  backlog_connections bigint,
  fd_count bigint,
  fd_limit bigint,
  file_fd_count bigint,
  tcp_fd_count bigint,
  udp_fd_count bigint,
  unix_fd_count bigint,
  pipe_fd_count bigint,
  thread_count bigint,
  zombie_child_count bigint
);

CREATE TYPE proctrail.runtime_row AS (
  process_id bigint,
  runtime text,
  metric text,
  label text,
  value proctrail.measure,
  peak_value proctrail.measure
);

CREATE TYPE proctrail.span AS (
  host text,
  resolution_s integer,
  step interval,
  from_ts timestamp with time zone,
  to_ts timestamp with time zone
);

CREATE TYPE proctrail.thread_row AS (
  process_id bigint,
  thread_kind text,
  thread_count bigint,
  cpu_cores bigint,
  user_share bigint,
  system_share bigint,
  wait_share bigint,
  sleep_share bigint
);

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
  samples proctrail.hot_ticks
);

CREATE TYPE proctrail.tick_order AS (
  run_id uuid,
  sequence bigint,
  capped_ts timestamp with time zone
);

CREATE TYPE proctrail.wait_channel_row AS (
  process_id bigint,
  wait_channel text,
  thread_share bigint
);

CREATE TABLE proctrail.app_chunks (
  host_id integer NOT NULL,
  first_slot smallint NOT NULL,
  last_slot smallint NOT NULL,
  block_ts timestamp with time zone NOT NULL,
  cpu_cores bigint,
  peak_cpu_cores bigint,
  child_cpu_cores bigint,
  memory_bytes bigint,
  peak_memory_bytes bigint,
  growth_bytes_per_s bigint,
  read_bytes_per_s bigint,
  write_bytes_per_s bigint,
  backlog_bytes bigint,
  fd_count bigint,
  process_count bigint,
  thread_count bigint,
  app text,
  presence bit varying,
  cpu_cores_bits bit varying,
  peak_cpu_cores_bits bit varying,
  child_cpu_cores_bits bit varying,
  memory_bytes_bits bit varying,
  peak_memory_bytes_bits bit varying,
  growth_bytes_per_s_bits bit varying,
  read_bytes_per_s_bits bit varying,
  write_bytes_per_s_bits bit varying,
  backlog_bytes_bits bit varying,
  fd_count_bits bit varying,
  process_count_bits bit varying,
  thread_count_bits bit varying
) PARTITION BY RANGE (block_ts);

CREATE INDEX app_chunks_block ON ONLY proctrail.app_chunks USING btree (host_id, block_ts);

CREATE TABLE proctrail.app_rollup_records (
  host_id integer NOT NULL,
  resolution_s integer NOT NULL,
  ts timestamp with time zone NOT NULL,
  interval_s double precision NOT NULL,
  peak_cpu_cores double precision,
  memory_bytes bigint,
  peak_memory_bytes bigint,
  backlog_bytes bigint,
  cpu_cores real,
  child_cpu_cores real,
  growth_bytes_per_s real,
  read_bytes_per_s real,
  write_bytes_per_s real,
  fd_count real,
  process_count real,
  thread_count real,
  app text
) PARTITION BY RANGE (ts);

CREATE INDEX app_rollup_records_ts ON ONLY proctrail.app_rollup_records USING btree (host_id, resolution_s, ts);

CREATE TABLE proctrail.beam_process_chunks (
  host_id integer NOT NULL,
  first_slot smallint NOT NULL,
  last_slot smallint NOT NULL,
  block_ts timestamp with time zone NOT NULL,
  reductions_per_s bigint,
  memory_bytes bigint,
  peak_memory_bytes bigint,
  growth_bytes_per_s bigint,
  message_queue_len bigint,
  peak_message_queue_len bigint,
  stack_bytes bigint,
  heap_bytes bigint,
  total_heap_bytes bigint,
  binary_bytes bigint,
  process_id bigint,
  beam_pid text,
  presence bit varying,
  registered_name text[],
  registered_name_bits bit varying,
  app text[],
  app_bits bit varying,
  initial_call text[],
  initial_call_bits bit varying,
  current_function text[],
  current_function_bits bit varying,
  stack_trace text[],
  stack_trace_bits bit varying,
  reductions_per_s_bits bit varying,
  memory_bytes_bits bit varying,
  peak_memory_bytes_bits bit varying,
  growth_bytes_per_s_bits bit varying,
  message_queue_len_bits bit varying,
  peak_message_queue_len_bits bit varying,
  stack_bytes_bits bit varying,
  heap_bytes_bits bit varying,
  total_heap_bytes_bits bit varying,
  binary_bytes_bits bit varying
) PARTITION BY RANGE (block_ts);

CREATE INDEX beam_process_chunks_block ON ONLY proctrail.beam_process_chunks USING btree (host_id, block_ts, process_id);

CREATE TABLE proctrail.beam_process_rollup_records (
  host_id integer NOT NULL,
  resolution_s integer NOT NULL,
  ts timestamp with time zone NOT NULL,
  interval_s double precision NOT NULL,
  process_id bigint,
  memory_bytes bigint,
  peak_memory_bytes bigint,
  peak_message_queue_len bigint,
  stack_bytes bigint,
  heap_bytes bigint,
  total_heap_bytes bigint,
  binary_bytes bigint,
  reductions_per_s real,
  growth_bytes_per_s real,
  message_queue_len real,
  beam_pid text,
  registered_name text,
  app text,
  initial_call text,
  current_function text,
  stack_trace text
) PARTITION BY RANGE (ts);

CREATE INDEX beam_process_rollup_records_ts ON ONLY proctrail.beam_process_rollup_records USING btree (host_id, resolution_s, ts);

CREATE TABLE proctrail.check_records (
  host_id integer NOT NULL,
  check_name text NOT NULL,
  process_id bigint NOT NULL,
  level text,
  text text,
  since timestamp with time zone NOT NULL,
  latest proctrail.tick_order NOT NULL
);

CREATE UNIQUE INDEX check_records_pkey ON proctrail.check_records USING btree (host_id, check_name, process_id);

CREATE TABLE proctrail.collector_chunks (
  host_id integer NOT NULL,
  first_slot smallint NOT NULL,
  last_slot smallint NOT NULL,
  block_ts timestamp with time zone NOT NULL,
  sweep_seconds bigint,
  cpu_cores bigint,
  rss_bytes bigint,
  heap_bytes bigint,
  thinning_level bigint,
  denied_reads bigint,
  buffer_ticks bigint,
  buffer_bytes bigint,
  spool_bytes bigint,
  lag_seconds bigint,
  merged_ticks bigint,
  dropped_ticks bigint,
  skipped_probe_lines bigint,
  presence bit varying,
  sweep_seconds_bits bit varying,
  cpu_cores_bits bit varying,
  rss_bytes_bits bit varying,
  heap_bytes_bits bit varying,
  thinning_level_bits bit varying,
  denied_reads_bits bit varying,
  buffer_ticks_bits bit varying,
  buffer_bytes_bits bit varying,
  spool_bytes_bits bit varying,
  lag_seconds_bits bit varying,
  merged_ticks_bits bit varying,
  dropped_ticks_bits bit varying,
  skipped_probe_lines_bits bit varying
) PARTITION BY RANGE (block_ts);

CREATE INDEX collector_chunks_block ON ONLY proctrail.collector_chunks USING btree (host_id, block_ts);

CREATE TABLE proctrail.collector_rollup_records (
  host_id integer NOT NULL,
  resolution_s integer NOT NULL,
  ts timestamp with time zone NOT NULL,
  interval_s double precision NOT NULL,
  rss_bytes bigint,
  heap_bytes bigint,
  denied_reads bigint,
  buffer_bytes bigint,
  spool_bytes bigint,
  merged_ticks bigint,
  dropped_ticks bigint,
  skipped_probe_lines bigint,
  sweep_seconds real,
  cpu_cores real,
  thinning_level real,
  buffer_ticks real,
  lag_seconds real
) PARTITION BY RANGE (ts);

CREATE INDEX collector_rollup_records_ts ON ONLY proctrail.collector_rollup_records USING btree (host_id, resolution_s, ts);

CREATE TABLE proctrail.event_records (
  ts timestamp with time zone NOT NULL,
  received_at timestamp with time zone NOT NULL,
  process_id bigint,
  host_id integer NOT NULL,
  kind text NOT NULL,
  message text NOT NULL,
  detail jsonb NOT NULL
);

CREATE INDEX event_records_process_id ON proctrail.event_records USING btree (process_id) WHERE (process_id IS NOT NULL);

CREATE INDEX event_records_ts ON proctrail.event_records USING btree (host_id, ts);

CREATE TABLE proctrail.host_chunks (
  host_id integer NOT NULL,
  first_slot smallint NOT NULL,
  last_slot smallint NOT NULL,
  block_ts timestamp with time zone NOT NULL,
  cpu_cores bigint,
  peak_cpu_cores bigint,
  unattributed_cpu_cores bigint,
  user_cpu_cores bigint,
  nice_cpu_cores bigint,
  system_cpu_cores bigint,
  irq_cpu_cores bigint,
  iowait_cpu_cores bigint,
  steal_cpu_cores bigint,
  cpu_count bigint,
  load1 bigint,
  load5 bigint,
  load15 bigint,
  run_queue_length bigint,
  context_switches_per_s bigint,
  forks_per_s bigint,
  memory_total_bytes bigint,
  memory_used_bytes bigint,
  peak_memory_used_bytes bigint,
  memory_cache_bytes bigint,
  swap_total_bytes bigint,
  swap_used_bytes bigint,
  swap_in_bytes_per_s bigint,
  swap_out_bytes_per_s bigint,
  oom_kills bigint,
  cpu_pressure_share bigint,
  memory_pressure_share bigint,
  memory_full_pressure_share bigint,
  io_pressure_share bigint,
  io_full_pressure_share bigint,
  disk_read_bytes_per_s bigint,
  disk_write_bytes_per_s bigint,
  network_received_bytes_per_s bigint,
  network_sent_bytes_per_s bigint,
  process_count bigint,
  thread_count bigint,
  running_count bigint,
  sleeping_count bigint,
  blocked_count bigint,
  stopped_count bigint,
  zombie_count bigint,
  cgroup_cpu_cores bigint,
  cgroup_quota_cores bigint,
  cgroup_throttled_share bigint,
  cgroup_memory_bytes bigint,
  cgroup_memory_limit_bytes bigint,
  presence bit varying,
  cpu_cores_bits bit varying,
  peak_cpu_cores_bits bit varying,
  unattributed_cpu_cores_bits bit varying,
  user_cpu_cores_bits bit varying,
  nice_cpu_cores_bits bit varying,
  system_cpu_cores_bits bit varying,
  irq_cpu_cores_bits bit varying,
  iowait_cpu_cores_bits bit varying,
  steal_cpu_cores_bits bit varying,
  cpu_count_bits bit varying,
  load1_bits bit varying,
  load5_bits bit varying,
  load15_bits bit varying,
  run_queue_length_bits bit varying,
  context_switches_per_s_bits bit varying,
  forks_per_s_bits bit varying,
  memory_total_bytes_bits bit varying,
  memory_used_bytes_bits bit varying,
  peak_memory_used_bytes_bits bit varying,
  memory_cache_bytes_bits bit varying,
  swap_total_bytes_bits bit varying,
  swap_used_bytes_bits bit varying,
  swap_in_bytes_per_s_bits bit varying,
  swap_out_bytes_per_s_bits bit varying,
  oom_kills_bits bit varying,
  cpu_pressure_share_bits bit varying,
  memory_pressure_share_bits bit varying,
  memory_full_pressure_share_bits bit varying,
  io_pressure_share_bits bit varying,
  io_full_pressure_share_bits bit varying,
  disk_read_bytes_per_s_bits bit varying,
  disk_write_bytes_per_s_bits bit varying,
  network_received_bytes_per_s_bits bit varying,
  network_sent_bytes_per_s_bits bit varying,
  process_count_bits bit varying,
  thread_count_bits bit varying,
  running_count_bits bit varying,
  sleeping_count_bits bit varying,
  blocked_count_bits bit varying,
  stopped_count_bits bit varying,
  zombie_count_bits bit varying,
  cgroup_cpu_cores_bits bit varying,
  cgroup_quota_cores_bits bit varying,
  cgroup_throttled_share_bits bit varying,
  cgroup_memory_bytes_bits bit varying,
  cgroup_memory_limit_bytes_bits bit varying
) PARTITION BY RANGE (block_ts);

CREATE INDEX host_chunks_block ON ONLY proctrail.host_chunks USING btree (host_id, block_ts);

CREATE TABLE proctrail.host_records (
  host_id integer NOT NULL,
  host text NOT NULL,
  first_seen_at timestamp with time zone,
  last_seen_at timestamp with time zone,
  received_at timestamp with time zone,
  run_started_at timestamp with time zone,
  interval_s double precision,
  platform text,
  collector_version text,
  latest proctrail.tick_order,
  packed_until timestamp with time zone NOT NULL,
  recent_writers uuid[] NOT NULL,
  write_number bigint,
  duplicate_reported_at timestamp with time zone NOT NULL
);

CREATE UNIQUE INDEX host_records_host_key ON proctrail.host_records USING btree (host);

CREATE UNIQUE INDEX host_records_pkey ON proctrail.host_records USING btree (host_id);

CREATE TABLE proctrail.host_rollup_records (
  host_id integer NOT NULL,
  resolution_s integer NOT NULL,
  ts timestamp with time zone NOT NULL,
  interval_s double precision NOT NULL,
  peak_cpu_cores double precision,
  cpu_count bigint,
  memory_total_bytes bigint,
  memory_used_bytes bigint,
  peak_memory_used_bytes bigint,
  memory_cache_bytes bigint,
  swap_total_bytes bigint,
  swap_used_bytes bigint,
  oom_kills bigint,
  cgroup_quota_cores double precision,
  cgroup_memory_bytes bigint,
  cgroup_memory_limit_bytes bigint,
  cpu_cores real,
  unattributed_cpu_cores real,
  user_cpu_cores real,
  nice_cpu_cores real,
  system_cpu_cores real,
  irq_cpu_cores real,
  iowait_cpu_cores real,
  steal_cpu_cores real,
  load1 real,
  load5 real,
  load15 real,
  run_queue_length real,
  context_switches_per_s real,
  forks_per_s real,
  swap_in_bytes_per_s real,
  swap_out_bytes_per_s real,
  cpu_pressure_share real,
  memory_pressure_share real,
  memory_full_pressure_share real,
  io_pressure_share real,
  io_full_pressure_share real,
  disk_read_bytes_per_s real,
  disk_write_bytes_per_s real,
  network_received_bytes_per_s real,
  network_sent_bytes_per_s real,
  process_count real,
  thread_count real,
  running_count real,
  sleeping_count real,
  blocked_count real,
  stopped_count real,
  zombie_count real,
  cgroup_cpu_cores real,
  cgroup_throttled_share real
) PARTITION BY RANGE (ts);

CREATE INDEX host_rollup_records_ts ON ONLY proctrail.host_rollup_records USING btree (host_id, resolution_s, ts);

CREATE TABLE proctrail.hot_ticks (
  host_id integer NOT NULL,
  tick_key integer NOT NULL,
  ts timestamp with time zone NOT NULL,
  received_at timestamp with time zone NOT NULL,
  interval_ms integer NOT NULL,
  app_samples proctrail.app_row[],
  beam_process_samples proctrail.beam_process_row[],
  collector_samples proctrail.collector_row[],
  host_samples proctrail.host_row[],
  process_samples proctrail.process_row[],
  runtime_samples proctrail.runtime_row[],
  thread_samples proctrail.thread_row[],
  wait_channel_samples proctrail.wait_channel_row[]
);

CREATE UNIQUE INDEX hot_ticks_pkey ON proctrail.hot_ticks USING btree (host_id, ts);

CREATE TABLE proctrail.maintenance_state (
  is_only_row boolean NOT NULL,
  raw_since timestamp with time zone NOT NULL
);

CREATE UNIQUE INDEX maintenance_state_pkey ON proctrail.maintenance_state USING btree (is_only_row);

CREATE TABLE proctrail.migrations (
  version integer NOT NULL,
  name text NOT NULL,
  applied_at timestamp with time zone NOT NULL
);

CREATE UNIQUE INDEX migrations_pkey ON proctrail.migrations USING btree (version);

CREATE TABLE proctrail.packed_ticks (
  host_id integer NOT NULL,
  tick_key integer NOT NULL,
  ts timestamp with time zone NOT NULL,
  block_ts timestamp with time zone NOT NULL,
  interval_ms integer NOT NULL,
  slot integer NOT NULL
) PARTITION BY RANGE (ts);

CREATE UNIQUE INDEX packed_ticks_pkey ON ONLY proctrail.packed_ticks USING btree (host_id, ts);

CREATE TABLE proctrail.process_chunks (
  host_id integer NOT NULL,
  first_slot smallint NOT NULL,
  last_slot smallint NOT NULL,
  block_ts timestamp with time zone NOT NULL,
  cpu_cores bigint,
  peak_cpu_cores bigint,
  user_cpu_cores bigint,
  system_cpu_cores bigint,
  child_cpu_cores bigint,
  wait_cpu_cores bigint,
  throttled_share bigint,
  rss_bytes bigint,
  peak_rss_bytes bigint,
  anon_bytes bigint,
  file_bytes bigint,
  shared_bytes bigint,
  swap_bytes bigint,
  memory_limit_bytes bigint,
  growth_bytes_per_s bigint,
  minor_faults_per_s bigint,
  major_faults_per_s bigint,
  voluntary_switches_per_s bigint,
  involuntary_switches_per_s bigint,
  read_bytes_per_s bigint,
  write_bytes_per_s bigint,
  tcp_received_bytes_per_s bigint,
  tcp_sent_bytes_per_s bigint,
  backlog_bytes bigint,
  peak_backlog_bytes bigint,
  backlog_connections bigint,
  fd_count bigint,
  fd_limit bigint,
  file_fd_count bigint,
  tcp_fd_count bigint,
  udp_fd_count bigint,
  unix_fd_count bigint,
  pipe_fd_count bigint,
  thread_count bigint,
  zombie_child_count bigint,
  process_id bigint,
  presence bit varying,
  state text[],
  state_bits bit varying,
  wait_channel text[],
  wait_channel_bits bit varying,
  cpu_cores_bits bit varying,
  peak_cpu_cores_bits bit varying,
  user_cpu_cores_bits bit varying,
  system_cpu_cores_bits bit varying,
  child_cpu_cores_bits bit varying,
  wait_cpu_cores_bits bit varying,
  throttled_share_bits bit varying,
  rss_bytes_bits bit varying,
  peak_rss_bytes_bits bit varying,
  anon_bytes_bits bit varying,
  file_bytes_bits bit varying,
  shared_bytes_bits bit varying,
  swap_bytes_bits bit varying,
  memory_limit_bytes_bits bit varying,
  growth_bytes_per_s_bits bit varying,
  minor_faults_per_s_bits bit varying,
  major_faults_per_s_bits bit varying,
  voluntary_switches_per_s_bits bit varying,
  involuntary_switches_per_s_bits bit varying,
  read_bytes_per_s_bits bit varying,
  write_bytes_per_s_bits bit varying,
  tcp_received_bytes_per_s_bits bit varying,
  tcp_sent_bytes_per_s_bits bit varying,
  backlog_bytes_bits bit varying,
  peak_backlog_bytes_bits bit varying,
  backlog_connections_bits bit varying,
  fd_count_bits bit varying,
  fd_limit_bits bit varying,
  file_fd_count_bits bit varying,
  tcp_fd_count_bits bit varying,
  udp_fd_count_bits bit varying,
  unix_fd_count_bits bit varying,
  pipe_fd_count_bits bit varying,
  thread_count_bits bit varying,
  zombie_child_count_bits bit varying
) PARTITION BY RANGE (block_ts);

CREATE INDEX process_chunks_block ON ONLY proctrail.process_chunks USING btree (host_id, block_ts, process_id);

CREATE TABLE proctrail.process_records (
  process_id bigint NOT NULL,
  host_id integer NOT NULL,
  pid integer NOT NULL,
  parent_pid integer,
  started_at timestamp with time zone,
  ended_at timestamp with time zone,
  first_seen_at timestamp with time zone NOT NULL,
  last_seen_at timestamp with time zone NOT NULL,
  latest proctrail.tick_order NOT NULL,
  name text NOT NULL,
  app text NOT NULL,
  command text,
  username text,
  container_id text,
  pod_uid text,
  runtime text
);

CREATE INDEX process_records_name ON proctrail.process_records USING btree (host_id, name);

CREATE UNIQUE INDEX process_records_pkey ON proctrail.process_records USING btree (host_id, process_id);

CREATE INDEX process_records_process_id ON proctrail.process_records USING btree (process_id);

CREATE TABLE proctrail.process_rollup_records (
  host_id integer NOT NULL,
  resolution_s integer NOT NULL,
  ts timestamp with time zone NOT NULL,
  interval_s double precision NOT NULL,
  process_id bigint,
  peak_cpu_cores double precision,
  rss_bytes bigint,
  peak_rss_bytes bigint,
  anon_bytes bigint,
  file_bytes bigint,
  shared_bytes bigint,
  swap_bytes bigint,
  memory_limit_bytes bigint,
  backlog_bytes bigint,
  peak_backlog_bytes bigint,
  fd_limit bigint,
  cpu_cores real,
  user_cpu_cores real,
  system_cpu_cores real,
  child_cpu_cores real,
  wait_cpu_cores real,
  throttled_share real,
  growth_bytes_per_s real,
  minor_faults_per_s real,
  major_faults_per_s real,
  voluntary_switches_per_s real,
  involuntary_switches_per_s real,
  read_bytes_per_s real,
  write_bytes_per_s real,
  tcp_received_bytes_per_s real,
  tcp_sent_bytes_per_s real,
  backlog_connections real,
  fd_count real,
  file_fd_count real,
  tcp_fd_count real,
  udp_fd_count real,
  unix_fd_count real,
  pipe_fd_count real,
  thread_count real,
  zombie_child_count real,
  state text,
  wait_channel text
) PARTITION BY RANGE (ts);

CREATE INDEX process_rollup_records_ts ON ONLY proctrail.process_rollup_records USING btree (host_id, resolution_s, ts);

CREATE TABLE proctrail.retention (
  is_only_row boolean NOT NULL,
  raw_days integer NOT NULL,
  rollup_days integer NOT NULL
);

CREATE UNIQUE INDEX retention_pkey ON proctrail.retention USING btree (is_only_row);

CREATE TABLE proctrail.runtime_chunks (
  host_id integer NOT NULL,
  first_slot smallint NOT NULL,
  last_slot smallint NOT NULL,
  block_ts timestamp with time zone NOT NULL,
  value_scale double precision,
  peak_value_scale double precision,
  process_id bigint,
  runtime text,
  metric text,
  label text,
  presence bit varying,
  value double precision[],
  value_bits bit varying,
  peak_value double precision[],
  peak_value_bits bit varying
) PARTITION BY RANGE (block_ts);

CREATE INDEX runtime_chunks_block ON ONLY proctrail.runtime_chunks USING btree (host_id, block_ts, process_id);

CREATE TABLE proctrail.runtime_rollup_records (
  host_id integer NOT NULL,
  resolution_s integer NOT NULL,
  ts timestamp with time zone NOT NULL,
  interval_s double precision NOT NULL,
  process_id bigint,
  value double precision,
  peak_value double precision,
  runtime text,
  metric text,
  label text
) PARTITION BY RANGE (ts);

CREATE INDEX runtime_rollup_records_ts ON ONLY proctrail.runtime_rollup_records USING btree (host_id, resolution_s, ts);

CREATE TABLE proctrail.series (
  series text NOT NULL,
  process_columns text[] NOT NULL,
  fine_s integer NOT NULL,
  is_indexed_by_process boolean NOT NULL
);

CREATE UNIQUE INDEX series_pkey ON proctrail.series USING btree (series);

CREATE TABLE proctrail.series_fields (
  series text NOT NULL,
  position integer NOT NULL,
  name text NOT NULL,
  unit text NOT NULL,
  merge text NOT NULL,
  peak_of text,
  estimate text
);

CREATE UNIQUE INDEX series_fields_pkey ON proctrail.series_fields USING btree (series, "position");

CREATE TABLE proctrail.thread_chunks (
  host_id integer NOT NULL,
  first_slot smallint NOT NULL,
  last_slot smallint NOT NULL,
  block_ts timestamp with time zone NOT NULL,
  thread_count bigint,
  cpu_cores bigint,
  user_share bigint,
  system_share bigint,
  wait_share bigint,
  sleep_share bigint,
  process_id bigint,
  thread_kind text,
  presence bit varying,
  thread_count_bits bit varying,
  cpu_cores_bits bit varying,
  user_share_bits bit varying,
  system_share_bits bit varying,
  wait_share_bits bit varying,
  sleep_share_bits bit varying
) PARTITION BY RANGE (block_ts);

CREATE INDEX thread_chunks_block ON ONLY proctrail.thread_chunks USING btree (host_id, block_ts);

CREATE TABLE proctrail.thread_rollup_records (
  host_id integer NOT NULL,
  resolution_s integer NOT NULL,
  ts timestamp with time zone NOT NULL,
  interval_s double precision NOT NULL,
  process_id bigint,
  thread_count real,
  cpu_cores real,
  user_share real,
  system_share real,
  wait_share real,
  sleep_share real,
  thread_kind text
) PARTITION BY RANGE (ts);

CREATE INDEX thread_rollup_records_ts ON ONLY proctrail.thread_rollup_records USING btree (host_id, resolution_s, ts);

CREATE TABLE proctrail.wait_channel_chunks (
  host_id integer NOT NULL,
  first_slot smallint NOT NULL,
  last_slot smallint NOT NULL,
  block_ts timestamp with time zone NOT NULL,
  thread_share bigint,
  process_id bigint,
  wait_channel text,
  presence bit varying,
  thread_share_bits bit varying
) PARTITION BY RANGE (block_ts);

CREATE INDEX wait_channel_chunks_block ON ONLY proctrail.wait_channel_chunks USING btree (host_id, block_ts);

CREATE TABLE proctrail.wait_channel_rollup_records (
  host_id integer NOT NULL,
  resolution_s integer NOT NULL,
  ts timestamp with time zone NOT NULL,
  interval_s double precision NOT NULL,
  process_id bigint,
  thread_share real,
  wait_channel text
) PARTITION BY RANGE (ts);

CREATE INDEX wait_channel_rollup_records_ts ON ONLY proctrail.wait_channel_rollup_records USING btree (host_id, resolution_s, ts);

CREATE VIEW proctrail._app_hot_rows (
  host_id integer,
  ts timestamp with time zone,
  interval_s double precision,
  app text,
  cpu_cores double precision,
  peak_cpu_cores double precision,
  child_cpu_cores double precision,
  memory_bytes bigint,
  peak_memory_bytes bigint,
  growth_bytes_per_s bigint,
  read_bytes_per_s bigint,
  write_bytes_per_s bigint,
  backlog_bytes bigint,
  fd_count bigint,
  process_count bigint,
  thread_count bigint
);

CREATE VIEW proctrail._beam_process_hot_rows (
  host_id integer,
  ts timestamp with time zone,
  interval_s double precision,
  process_id bigint,
  beam_pid text,
  registered_name text,
  app text,
  initial_call text,
  current_function text,
  stack_trace text,
  reductions_per_s double precision,
  memory_bytes bigint,
  peak_memory_bytes bigint,
  growth_bytes_per_s bigint,
  message_queue_len bigint,
  peak_message_queue_len bigint,
  stack_bytes bigint,
  heap_bytes bigint,
  total_heap_bytes bigint,
  binary_bytes bigint
);

CREATE VIEW proctrail._collector_hot_rows (
  host_id integer,
  ts timestamp with time zone,
  interval_s double precision,
  sweep_seconds double precision,
  cpu_cores double precision,
  rss_bytes bigint,
  heap_bytes bigint,
  thinning_level bigint,
  denied_reads bigint,
  buffer_ticks bigint,
  buffer_bytes bigint,
  spool_bytes bigint,
  lag_seconds double precision,
  merged_ticks bigint,
  dropped_ticks bigint,
  skipped_probe_lines bigint
);

CREATE VIEW proctrail._host_hot_rows (
  host_id integer,
  ts timestamp with time zone,
  interval_s double precision,
  cpu_cores double precision,
  peak_cpu_cores double precision,
  unattributed_cpu_cores double precision,
  user_cpu_cores double precision,
  nice_cpu_cores double precision,
  system_cpu_cores double precision,
  irq_cpu_cores double precision,
  iowait_cpu_cores double precision,
  steal_cpu_cores double precision,
  cpu_count bigint,
  load1 double precision,
  load5 double precision,
  load15 double precision,
  run_queue_length bigint,
  context_switches_per_s double precision,
  forks_per_s double precision,
  memory_total_bytes bigint,
  memory_used_bytes bigint,
  peak_memory_used_bytes bigint,
  memory_cache_bytes bigint,
  swap_total_bytes bigint,
  swap_used_bytes bigint,
  swap_in_bytes_per_s bigint,
  swap_out_bytes_per_s bigint,
  oom_kills bigint,
  cpu_pressure_share double precision,
  memory_pressure_share double precision,
  memory_full_pressure_share double precision,
  io_pressure_share double precision,
  io_full_pressure_share double precision,
  disk_read_bytes_per_s bigint,
  disk_write_bytes_per_s bigint,
  network_received_bytes_per_s bigint,
  network_sent_bytes_per_s bigint,
  process_count bigint,
  thread_count bigint,
  running_count bigint,
  sleeping_count bigint,
  blocked_count bigint,
  stopped_count bigint,
  zombie_count bigint,
  cgroup_cpu_cores double precision,
  cgroup_quota_cores double precision,
  cgroup_throttled_share double precision,
  cgroup_memory_bytes bigint,
  cgroup_memory_limit_bytes bigint
);

CREATE VIEW proctrail._partitioned_tables (
  tier text,
  parent text
);

CREATE VIEW proctrail._partitions (
  tier text,
  parent text,
  name text,
  day timestamp with time zone
);

CREATE VIEW proctrail._process_hot_rows (
  host_id integer,
  ts timestamp with time zone,
  interval_s double precision,
  process_id bigint,
  state text,
  wait_channel text,
  cpu_cores double precision,
  peak_cpu_cores double precision,
  user_cpu_cores double precision,
  system_cpu_cores double precision,
  child_cpu_cores double precision,
  wait_cpu_cores double precision,
  throttled_share double precision,
  rss_bytes bigint,
  peak_rss_bytes bigint,
  anon_bytes bigint,
  file_bytes bigint,
  shared_bytes bigint,
  swap_bytes bigint,
  memory_limit_bytes bigint,
  growth_bytes_per_s bigint,
  minor_faults_per_s double precision,
  major_faults_per_s double precision,
  voluntary_switches_per_s double precision,
  involuntary_switches_per_s double precision,
  read_bytes_per_s bigint,
  write_bytes_per_s bigint,
  tcp_received_bytes_per_s bigint,
  tcp_sent_bytes_per_s bigint,
  backlog_bytes bigint,
  peak_backlog_bytes bigint,
  backlog_connections bigint,
  fd_count bigint,
  fd_limit bigint,
  file_fd_count bigint,
  tcp_fd_count bigint,
  udp_fd_count bigint,
  unix_fd_count bigint,
  pipe_fd_count bigint,
  thread_count bigint,
  zombie_child_count bigint
);

CREATE VIEW proctrail._runtime_hot_rows (
  host_id integer,
  ts timestamp with time zone,
  interval_s double precision,
  process_id bigint,
  runtime text,
  metric text,
  label text,
  value double precision,
  peak_value double precision
);

CREATE VIEW proctrail._series_fragments (
  series text,
  position integer,
  is_key boolean,
  name text,
  sql text
);

CREATE VIEW proctrail._thread_hot_rows (
  host_id integer,
  ts timestamp with time zone,
  interval_s double precision,
  process_id bigint,
  thread_kind text,
  thread_count bigint,
  cpu_cores double precision,
  user_share double precision,
  system_share double precision,
  wait_share double precision,
  sleep_share double precision
);

CREATE VIEW proctrail._tier_cutoffs (
  tier text,
  cutoff timestamp with time zone
);

CREATE VIEW proctrail._wait_channel_hot_rows (
  host_id integer,
  ts timestamp with time zone,
  interval_s double precision,
  process_id bigint,
  wait_channel text,
  thread_share double precision
);

CREATE VIEW proctrail.app_rollups (
  host text,
  resolution_s integer,
  ts timestamp with time zone,
  interval_s double precision,
  app text,
  cpu_cores double precision,
  peak_cpu_cores double precision,
  child_cpu_cores double precision,
  memory_bytes double precision,
  peak_memory_bytes bigint,
  growth_bytes_per_s double precision,
  read_bytes_per_s double precision,
  write_bytes_per_s double precision,
  backlog_bytes double precision,
  fd_count double precision,
  process_count double precision,
  thread_count double precision
);

CREATE VIEW proctrail.app_samples (
  host text,
  ts timestamp with time zone,
  interval_s double precision,
  app text,
  cpu_cores double precision,
  peak_cpu_cores double precision,
  child_cpu_cores double precision,
  memory_bytes bigint,
  peak_memory_bytes bigint,
  growth_bytes_per_s bigint,
  read_bytes_per_s bigint,
  write_bytes_per_s bigint,
  backlog_bytes bigint,
  fd_count bigint,
  process_count bigint,
  thread_count bigint
);

CREATE VIEW proctrail.beam_process_rollups (
  host text,
  resolution_s integer,
  ts timestamp with time zone,
  interval_s double precision,
  process_id bigint,
  beam_pid text,
  registered_name text,
  app text,
  initial_call text,
  current_function text,
  stack_trace text,
  reductions_per_s double precision,
  memory_bytes double precision,
  peak_memory_bytes bigint,
  growth_bytes_per_s double precision,
  message_queue_len double precision,
  peak_message_queue_len bigint,
  stack_bytes double precision,
  heap_bytes double precision,
  total_heap_bytes double precision,
  binary_bytes double precision
);

CREATE VIEW proctrail.beam_process_samples (
  host text,
  ts timestamp with time zone,
  interval_s double precision,
  process_id bigint,
  beam_pid text,
  pid integer,
  name text,
  registered_name text,
  app text,
  initial_call text,
  current_function text,
  stack_trace text,
  reductions_per_s double precision,
  memory_bytes bigint,
  peak_memory_bytes bigint,
  growth_bytes_per_s bigint,
  message_queue_len bigint,
  peak_message_queue_len bigint,
  stack_bytes bigint,
  heap_bytes bigint,
  total_heap_bytes bigint,
  binary_bytes bigint
);

CREATE VIEW proctrail.collector_rollups (
  host text,
  resolution_s integer,
  ts timestamp with time zone,
  interval_s double precision,
  sweep_seconds double precision,
  cpu_cores double precision,
  rss_bytes double precision,
  heap_bytes double precision,
  thinning_level double precision,
  denied_reads bigint,
  buffer_ticks double precision,
  buffer_bytes double precision,
  spool_bytes double precision,
  lag_seconds double precision,
  merged_ticks bigint,
  dropped_ticks bigint,
  skipped_probe_lines bigint
);

CREATE VIEW proctrail.collector_samples (
  host text,
  ts timestamp with time zone,
  interval_s double precision,
  sweep_seconds double precision,
  cpu_cores double precision,
  rss_bytes bigint,
  heap_bytes bigint,
  thinning_level bigint,
  denied_reads bigint,
  buffer_ticks bigint,
  buffer_bytes bigint,
  spool_bytes bigint,
  lag_seconds double precision,
  merged_ticks bigint,
  dropped_ticks bigint,
  skipped_probe_lines bigint
);

CREATE VIEW proctrail.events (
  host text,
  ts timestamp with time zone,
  kind text,
  process_id bigint,
  pid integer,
  name text,
  app text,
  message text,
  detail jsonb,
  received_at timestamp with time zone
);

CREATE VIEW proctrail.host_checks (
  host text,
  check_name text,
  process_id bigint,
  level text,
  text text,
  since timestamp with time zone
);

CREATE VIEW proctrail.host_rollups (
  host text,
  resolution_s integer,
  ts timestamp with time zone,
  interval_s double precision,
  cpu_cores double precision,
  peak_cpu_cores double precision,
  unattributed_cpu_cores double precision,
  user_cpu_cores double precision,
  nice_cpu_cores double precision,
  system_cpu_cores double precision,
  irq_cpu_cores double precision,
  iowait_cpu_cores double precision,
  steal_cpu_cores double precision,
  cpu_count bigint,
  load1 double precision,
  load5 double precision,
  load15 double precision,
  run_queue_length double precision,
  context_switches_per_s double precision,
  forks_per_s double precision,
  memory_total_bytes bigint,
  memory_used_bytes double precision,
  peak_memory_used_bytes bigint,
  memory_cache_bytes double precision,
  swap_total_bytes bigint,
  swap_used_bytes double precision,
  swap_in_bytes_per_s double precision,
  swap_out_bytes_per_s double precision,
  oom_kills bigint,
  cpu_pressure_share double precision,
  memory_pressure_share double precision,
  memory_full_pressure_share double precision,
  io_pressure_share double precision,
  io_full_pressure_share double precision,
  disk_read_bytes_per_s double precision,
  disk_write_bytes_per_s double precision,
  network_received_bytes_per_s double precision,
  network_sent_bytes_per_s double precision,
  process_count double precision,
  thread_count double precision,
  running_count double precision,
  sleeping_count double precision,
  blocked_count double precision,
  stopped_count double precision,
  zombie_count double precision,
  cgroup_cpu_cores double precision,
  cgroup_quota_cores double precision,
  cgroup_throttled_share double precision,
  cgroup_memory_bytes double precision,
  cgroup_memory_limit_bytes bigint
);

CREATE VIEW proctrail.host_samples (
  host text,
  ts timestamp with time zone,
  interval_s double precision,
  cpu_cores double precision,
  peak_cpu_cores double precision,
  unattributed_cpu_cores double precision,
  user_cpu_cores double precision,
  nice_cpu_cores double precision,
  system_cpu_cores double precision,
  irq_cpu_cores double precision,
  iowait_cpu_cores double precision,
  steal_cpu_cores double precision,
  cpu_count bigint,
  load1 double precision,
  load5 double precision,
  load15 double precision,
  run_queue_length bigint,
  context_switches_per_s double precision,
  forks_per_s double precision,
  memory_total_bytes bigint,
  memory_used_bytes bigint,
  peak_memory_used_bytes bigint,
  memory_cache_bytes bigint,
  swap_total_bytes bigint,
  swap_used_bytes bigint,
  swap_in_bytes_per_s bigint,
  swap_out_bytes_per_s bigint,
  oom_kills bigint,
  cpu_pressure_share double precision,
  memory_pressure_share double precision,
  memory_full_pressure_share double precision,
  io_pressure_share double precision,
  io_full_pressure_share double precision,
  disk_read_bytes_per_s bigint,
  disk_write_bytes_per_s bigint,
  network_received_bytes_per_s bigint,
  network_sent_bytes_per_s bigint,
  process_count bigint,
  thread_count bigint,
  running_count bigint,
  sleeping_count bigint,
  blocked_count bigint,
  stopped_count bigint,
  zombie_count bigint,
  cgroup_cpu_cores double precision,
  cgroup_quota_cores double precision,
  cgroup_throttled_share double precision,
  cgroup_memory_bytes bigint,
  cgroup_memory_limit_bytes bigint
);

CREATE VIEW proctrail.hosts (
  host text,
  first_seen_at timestamp with time zone,
  last_seen_at timestamp with time zone,
  received_at timestamp with time zone,
  run_started_at timestamp with time zone,
  interval_s double precision,
  platform text,
  collector_version text,
  status text,
  status_text text,
  status_since timestamp with time zone
);

CREATE VIEW proctrail.process_rollups (
  host text,
  resolution_s integer,
  ts timestamp with time zone,
  interval_s double precision,
  process_id bigint,
  state text,
  wait_channel text,
  cpu_cores double precision,
  peak_cpu_cores double precision,
  user_cpu_cores double precision,
  system_cpu_cores double precision,
  child_cpu_cores double precision,
  wait_cpu_cores double precision,
  throttled_share double precision,
  rss_bytes double precision,
  peak_rss_bytes bigint,
  anon_bytes double precision,
  file_bytes double precision,
  shared_bytes double precision,
  swap_bytes double precision,
  memory_limit_bytes bigint,
  growth_bytes_per_s double precision,
  minor_faults_per_s double precision,
  major_faults_per_s double precision,
  voluntary_switches_per_s double precision,
  involuntary_switches_per_s double precision,
  read_bytes_per_s double precision,
  write_bytes_per_s double precision,
  tcp_received_bytes_per_s double precision,
  tcp_sent_bytes_per_s double precision,
  backlog_bytes double precision,
  peak_backlog_bytes bigint,
  backlog_connections double precision,
  fd_count double precision,
  fd_limit bigint,
  file_fd_count double precision,
  tcp_fd_count double precision,
  udp_fd_count double precision,
  unix_fd_count double precision,
  pipe_fd_count double precision,
  thread_count double precision,
  zombie_child_count double precision
);

CREATE VIEW proctrail.process_samples (
  host text,
  ts timestamp with time zone,
  interval_s double precision,
  process_id bigint,
  pid integer,
  name text,
  app text,
  state text,
  wait_channel text,
  cpu_cores double precision,
  peak_cpu_cores double precision,
  user_cpu_cores double precision,
  system_cpu_cores double precision,
  child_cpu_cores double precision,
  wait_cpu_cores double precision,
  throttled_share double precision,
  rss_bytes bigint,
  peak_rss_bytes bigint,
  anon_bytes bigint,
  file_bytes bigint,
  shared_bytes bigint,
  swap_bytes bigint,
  memory_limit_bytes bigint,
  growth_bytes_per_s bigint,
  minor_faults_per_s double precision,
  major_faults_per_s double precision,
  voluntary_switches_per_s double precision,
  involuntary_switches_per_s double precision,
  read_bytes_per_s bigint,
  write_bytes_per_s bigint,
  tcp_received_bytes_per_s bigint,
  tcp_sent_bytes_per_s bigint,
  backlog_bytes bigint,
  peak_backlog_bytes bigint,
  backlog_connections bigint,
  fd_count bigint,
  fd_limit bigint,
  file_fd_count bigint,
  tcp_fd_count bigint,
  udp_fd_count bigint,
  unix_fd_count bigint,
  pipe_fd_count bigint,
  thread_count bigint,
  zombie_child_count bigint
);

CREATE VIEW proctrail.processes (
  host text,
  process_id bigint,
  pid integer,
  parent_pid integer,
  name text,
  command text,
  username text,
  app text,
  container_id text,
  pod_uid text,
  runtime text,
  started_at timestamp with time zone,
  ended_at timestamp with time zone,
  end_is_estimated boolean,
  first_seen_at timestamp with time zone,
  last_seen_at timestamp with time zone
);

CREATE VIEW proctrail.runtime_rollups (
  host text,
  resolution_s integer,
  ts timestamp with time zone,
  interval_s double precision,
  process_id bigint,
  runtime text,
  metric text,
  label text,
  value double precision,
  peak_value double precision
);

CREATE VIEW proctrail.runtime_samples (
  host text,
  ts timestamp with time zone,
  interval_s double precision,
  process_id bigint,
  runtime text,
  metric text,
  label text,
  pid integer,
  name text,
  value double precision,
  peak_value double precision
);

CREATE VIEW proctrail.thread_rollups (
  host text,
  resolution_s integer,
  ts timestamp with time zone,
  interval_s double precision,
  process_id bigint,
  thread_kind text,
  thread_count double precision,
  cpu_cores double precision,
  user_share double precision,
  system_share double precision,
  wait_share double precision,
  sleep_share double precision
);

CREATE VIEW proctrail.thread_samples (
  host text,
  ts timestamp with time zone,
  interval_s double precision,
  process_id bigint,
  thread_kind text,
  pid integer,
  name text,
  thread_count bigint,
  cpu_cores double precision,
  user_share double precision,
  system_share double precision,
  wait_share double precision,
  sleep_share double precision
);

CREATE VIEW proctrail.wait_channel_rollups (
  host text,
  resolution_s integer,
  ts timestamp with time zone,
  interval_s double precision,
  process_id bigint,
  wait_channel text,
  thread_share double precision
);

CREATE VIEW proctrail.wait_channel_samples (
  host text,
  ts timestamp with time zone,
  interval_s double precision,
  process_id bigint,
  wait_channel text,
  pid integer,
  name text,
  thread_share double precision
);

CREATE OR REPLACE FUNCTION proctrail.app_series(host_name text, from_ts timestamp with time zone, to_ts timestamp with time zone, step_s double precision DEFAULT NULL::double precision)
 RETURNS TABLE(host text, ts timestamp with time zone, step_s double precision, interval_s double precision, recorded_s double precision, app text, cpu_cores double precision, peak_cpu_cores double precision, child_cpu_cores double precision, memory_bytes bigint, peak_memory_bytes bigint, growth_bytes_per_s bigint, read_bytes_per_s bigint, write_bytes_per_s bigint, backlog_bytes bigint, fd_count bigint, process_count bigint, thread_count bigint)
 LANGUAGE sql
 STABLE
AS $function$
    WITH coverage AS MATERIALIZED (
      SELECT jsonb_object_agg(concat(host, ' ', extract(epoch FROM bucket)), interval_s) AS seconds
      FROM (
        SELECT span.host, coalesce(proctrail.bucket(s.ts, span.step), s.ts) AS bucket, sum(s.interval_s) AS interval_s
        FROM proctrail.series_spans(host_name, from_ts, to_ts, step_s, 300) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s  FROM proctrail.host_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s  FROM proctrail.host_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 300 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(app_series.from_ts, app_series.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(app_series.to_ts, 'infinity'), 3600)
        ) s
        GROUP BY 1, 2
      ) buckets
    )
    SELECT s.host, s.bucket, coalesce(extract(epoch FROM s.step)::float8, 0), covered.interval_s, s.recorded_s ,
    (s.app)::text,
    round(s.cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    (s.peak_cpu_cores)::float8,
    round(s.child_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    (s.memory_bytes)::bigint,
    (s.peak_memory_bytes)::bigint,
    (s.growth_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.read_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.write_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.backlog_bytes)::bigint,
    (s.fd_count)::bigint,
    (s.process_count)::bigint,
    (s.thread_count)::bigint
    FROM (
      SELECT span.host, span.step, coalesce(proctrail.bucket(s.ts, span.step), s.ts) AS bucket, max(s.ts) AS ts, sum(s.interval_s) AS recorded_s
        ,
    s.app ,
    sum(s.cpu_cores * s.interval_s) / sum(s.interval_s) AS cpu_cores,
    max(s.peak_cpu_cores) AS peak_cpu_cores,
    sum(s.child_cpu_cores * s.interval_s) / sum(s.interval_s) AS child_cpu_cores,
    sum(s.memory_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_bytes IS NOT NULL) AS memory_bytes,
    max(s.peak_memory_bytes) AS peak_memory_bytes,
    sum(s.growth_bytes_per_s * s.interval_s) / sum(s.interval_s) AS growth_bytes_per_s,
    sum(s.read_bytes_per_s * s.interval_s) / sum(s.interval_s) AS read_bytes_per_s,
    sum(s.write_bytes_per_s * s.interval_s) / sum(s.interval_s) AS write_bytes_per_s,
    sum(s.backlog_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.backlog_bytes IS NOT NULL) AS backlog_bytes,
    sum(s.fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.fd_count IS NOT NULL) AS fd_count,
    sum(s.process_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.process_count IS NOT NULL) AS process_count,
    sum(s.thread_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thread_count IS NOT NULL) AS thread_count
      FROM proctrail.series_spans(host_name, from_ts, to_ts, step_s, 300) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s ,
    s.app::text AS app,
    s.cpu_cores::float8 AS cpu_cores,
    s.peak_cpu_cores::float8 AS peak_cpu_cores,
    s.child_cpu_cores::float8 AS child_cpu_cores,
    s.memory_bytes::float8 AS memory_bytes,
    s.peak_memory_bytes::bigint AS peak_memory_bytes,
    s.growth_bytes_per_s::float8 AS growth_bytes_per_s,
    s.read_bytes_per_s::float8 AS read_bytes_per_s,
    s.write_bytes_per_s::float8 AS write_bytes_per_s,
    s.backlog_bytes::float8 AS backlog_bytes,
    s.fd_count::float8 AS fd_count,
    s.process_count::float8 AS process_count,
    s.thread_count::float8 AS thread_count FROM proctrail.app_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s ,
    s.app::text AS app,
    s.cpu_cores::float8 AS cpu_cores,
    s.peak_cpu_cores::float8 AS peak_cpu_cores,
    s.child_cpu_cores::float8 AS child_cpu_cores,
    s.memory_bytes::float8 AS memory_bytes,
    s.peak_memory_bytes::bigint AS peak_memory_bytes,
    s.growth_bytes_per_s::float8 AS growth_bytes_per_s,
    s.read_bytes_per_s::float8 AS read_bytes_per_s,
    s.write_bytes_per_s::float8 AS write_bytes_per_s,
    s.backlog_bytes::float8 AS backlog_bytes,
    s.fd_count::float8 AS fd_count,
    s.process_count::float8 AS process_count,
    s.thread_count::float8 AS thread_count FROM proctrail.app_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 300 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(app_series.from_ts, app_series.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(app_series.to_ts, 'infinity'), 3600)
      ) s
      WHERE true
      GROUP BY 1, 2, 3 ,
    s.app
    ) s
    CROSS JOIN LATERAL (SELECT ((SELECT seconds FROM coverage) -> concat(s.host, ' ', extract(epoch FROM s.bucket)))::float8 AS interval_s OFFSET 0) covered
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.app_summary(host_name text, from_ts timestamp with time zone, to_ts timestamp with time zone)
 RETURNS TABLE(host text, ts timestamp with time zone, interval_s double precision, recorded_s double precision, app text, cpu_cores double precision, peak_cpu_cores double precision, child_cpu_cores double precision, memory_bytes bigint, peak_memory_bytes bigint, growth_bytes_per_s bigint, read_bytes_per_s bigint, write_bytes_per_s bigint, backlog_bytes bigint, fd_count bigint, process_count bigint, thread_count bigint)
 LANGUAGE sql
 STABLE
AS $function$
    WITH coverage AS MATERIALIZED (
      SELECT jsonb_object_agg(concat(host, ' ', extract(epoch FROM bucket)), interval_s) AS seconds
      FROM (
        SELECT span.host, NULL::timestamptz AS bucket, sum(s.interval_s) AS interval_s
        FROM proctrail.window_spans(host_name, from_ts, to_ts, 300) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s  FROM proctrail.host_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s  FROM proctrail.host_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 300 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(app_summary.from_ts, app_summary.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(app_summary.to_ts, 'infinity'), 3600)
        ) s
        GROUP BY 1, 2
      ) buckets
    )
    SELECT s.host, s.ts, covered.interval_s, s.recorded_s ,
    (s.app)::text,
    round(s.cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    (s.peak_cpu_cores)::float8,
    round(s.child_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    (s.memory_bytes)::bigint,
    (s.peak_memory_bytes)::bigint,
    (s.growth_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.read_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.write_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.backlog_bytes)::bigint,
    (s.fd_count)::bigint,
    (s.process_count)::bigint,
    (s.thread_count)::bigint
    FROM (
      SELECT span.host, span.step, NULL::timestamptz AS bucket, max(s.ts) AS ts, sum(s.interval_s) AS recorded_s
        ,
    s.app ,
    sum(s.cpu_cores * s.interval_s) / sum(s.interval_s) AS cpu_cores,
    max(s.peak_cpu_cores) AS peak_cpu_cores,
    sum(s.child_cpu_cores * s.interval_s) / sum(s.interval_s) AS child_cpu_cores,
    sum(s.memory_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_bytes IS NOT NULL) AS memory_bytes,
    max(s.peak_memory_bytes) AS peak_memory_bytes,
    sum(s.growth_bytes_per_s * s.interval_s) / sum(s.interval_s) AS growth_bytes_per_s,
    sum(s.read_bytes_per_s * s.interval_s) / sum(s.interval_s) AS read_bytes_per_s,
    sum(s.write_bytes_per_s * s.interval_s) / sum(s.interval_s) AS write_bytes_per_s,
    sum(s.backlog_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.backlog_bytes IS NOT NULL) AS backlog_bytes,
    sum(s.fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.fd_count IS NOT NULL) AS fd_count,
    sum(s.process_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.process_count IS NOT NULL) AS process_count,
    sum(s.thread_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thread_count IS NOT NULL) AS thread_count
      FROM proctrail.window_spans(host_name, from_ts, to_ts, 300) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s ,
    s.app::text AS app,
    s.cpu_cores::float8 AS cpu_cores,
    s.peak_cpu_cores::float8 AS peak_cpu_cores,
    s.child_cpu_cores::float8 AS child_cpu_cores,
    s.memory_bytes::float8 AS memory_bytes,
    s.peak_memory_bytes::bigint AS peak_memory_bytes,
    s.growth_bytes_per_s::float8 AS growth_bytes_per_s,
    s.read_bytes_per_s::float8 AS read_bytes_per_s,
    s.write_bytes_per_s::float8 AS write_bytes_per_s,
    s.backlog_bytes::float8 AS backlog_bytes,
    s.fd_count::float8 AS fd_count,
    s.process_count::float8 AS process_count,
    s.thread_count::float8 AS thread_count FROM proctrail.app_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s ,
    s.app::text AS app,
    s.cpu_cores::float8 AS cpu_cores,
    s.peak_cpu_cores::float8 AS peak_cpu_cores,
    s.child_cpu_cores::float8 AS child_cpu_cores,
    s.memory_bytes::float8 AS memory_bytes,
    s.peak_memory_bytes::bigint AS peak_memory_bytes,
    s.growth_bytes_per_s::float8 AS growth_bytes_per_s,
    s.read_bytes_per_s::float8 AS read_bytes_per_s,
    s.write_bytes_per_s::float8 AS write_bytes_per_s,
    s.backlog_bytes::float8 AS backlog_bytes,
    s.fd_count::float8 AS fd_count,
    s.process_count::float8 AS process_count,
    s.thread_count::float8 AS thread_count FROM proctrail.app_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 300 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(app_summary.from_ts, app_summary.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(app_summary.to_ts, 'infinity'), 3600)
      ) s
      WHERE true
      GROUP BY 1, 2, 3 ,
    s.app
    ) s
    CROSS JOIN LATERAL (SELECT ((SELECT seconds FROM coverage) -> concat(s.host, ' ', extract(epoch FROM s.bucket)))::float8 AS interval_s OFFSET 0) covered
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.beam_process_series(host_name text, id bigint, from_ts timestamp with time zone, to_ts timestamp with time zone, step_s double precision DEFAULT NULL::double precision)
 RETURNS TABLE(host text, ts timestamp with time zone, step_s double precision, interval_s double precision, recorded_s double precision, process_id bigint, beam_pid text, registered_name text, app text, initial_call text, current_function text, stack_trace text, reductions_per_s double precision, memory_bytes bigint, peak_memory_bytes bigint, growth_bytes_per_s bigint, message_queue_len bigint, peak_message_queue_len bigint, stack_bytes bigint, heap_bytes bigint, total_heap_bytes bigint, binary_bytes bigint)
 LANGUAGE sql
 STABLE
AS $function$
    WITH coverage AS MATERIALIZED (
      SELECT jsonb_object_agg(concat(host, ' ', extract(epoch FROM bucket)), interval_s) AS seconds
      FROM (
        SELECT span.host, coalesce(proctrail.bucket(s.ts, span.step), s.ts) AS bucket, sum(s.interval_s) AS interval_s
        FROM proctrail.series_spans(host_name, from_ts, to_ts, step_s, 300) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s  FROM proctrail.host_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s  FROM proctrail.host_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 300 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(beam_process_series.from_ts, beam_process_series.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(beam_process_series.to_ts, 'infinity'), 3600)
        ) s
        GROUP BY 1, 2
      ) buckets
    )
    SELECT s.host, s.bucket, coalesce(extract(epoch FROM s.step)::float8, 0), covered.interval_s, s.recorded_s ,
    (s.process_id)::bigint,
    (s.beam_pid)::text,
    (s.registered_name)::text,
    (s.app)::text,
    (s.initial_call)::text,
    (s.current_function)::text,
    (s.stack_trace)::text,
    round(s.reductions_per_s * (s.recorded_s / covered.interval_s) * 100) / 100::float8,
    (s.memory_bytes)::bigint,
    (s.peak_memory_bytes)::bigint,
    (s.growth_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.message_queue_len)::bigint,
    (s.peak_message_queue_len)::bigint,
    (s.stack_bytes)::bigint,
    (s.heap_bytes)::bigint,
    (s.total_heap_bytes)::bigint,
    (s.binary_bytes)::bigint
    FROM (
      SELECT span.host, span.step, coalesce(proctrail.bucket(s.ts, span.step), s.ts) AS bucket, max(s.ts) AS ts, sum(s.interval_s) AS recorded_s
        ,
    s.process_id,
    s.beam_pid ,
    (array_agg(s.registered_name ORDER BY s.ts DESC) FILTER (WHERE s.registered_name IS NOT NULL))[1] AS registered_name,
    (array_agg(s.app ORDER BY s.ts DESC) FILTER (WHERE s.app IS NOT NULL))[1] AS app,
    (array_agg(s.initial_call ORDER BY s.ts DESC) FILTER (WHERE s.initial_call IS NOT NULL))[1] AS initial_call,
    (array_agg(s.current_function ORDER BY s.ts DESC) FILTER (WHERE s.current_function IS NOT NULL))[1] AS current_function,
    (array_agg(s.stack_trace ORDER BY s.ts DESC) FILTER (WHERE s.stack_trace IS NOT NULL))[1] AS stack_trace,
    sum(s.reductions_per_s * s.interval_s) / sum(s.interval_s) AS reductions_per_s,
    sum(s.memory_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_bytes IS NOT NULL) AS memory_bytes,
    max(s.peak_memory_bytes) AS peak_memory_bytes,
    sum(s.growth_bytes_per_s * s.interval_s) / sum(s.interval_s) AS growth_bytes_per_s,
    sum(s.message_queue_len * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.message_queue_len IS NOT NULL) AS message_queue_len,
    max(s.peak_message_queue_len) AS peak_message_queue_len,
    sum(s.stack_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.stack_bytes IS NOT NULL) AS stack_bytes,
    sum(s.heap_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.heap_bytes IS NOT NULL) AS heap_bytes,
    sum(s.total_heap_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.total_heap_bytes IS NOT NULL) AS total_heap_bytes,
    sum(s.binary_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.binary_bytes IS NOT NULL) AS binary_bytes
      FROM proctrail.series_spans(host_name, from_ts, to_ts, step_s, 300) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.beam_pid::text AS beam_pid,
    s.registered_name::text AS registered_name,
    s.app::text AS app,
    s.initial_call::text AS initial_call,
    s.current_function::text AS current_function,
    s.stack_trace::text AS stack_trace,
    s.reductions_per_s::float8 AS reductions_per_s,
    s.memory_bytes::float8 AS memory_bytes,
    s.peak_memory_bytes::bigint AS peak_memory_bytes,
    s.growth_bytes_per_s::float8 AS growth_bytes_per_s,
    s.message_queue_len::float8 AS message_queue_len,
    s.peak_message_queue_len::bigint AS peak_message_queue_len,
    s.stack_bytes::float8 AS stack_bytes,
    s.heap_bytes::float8 AS heap_bytes,
    s.total_heap_bytes::float8 AS total_heap_bytes,
    s.binary_bytes::float8 AS binary_bytes FROM proctrail.beam_process_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.beam_pid::text AS beam_pid,
    s.registered_name::text AS registered_name,
    s.app::text AS app,
    s.initial_call::text AS initial_call,
    s.current_function::text AS current_function,
    s.stack_trace::text AS stack_trace,
    s.reductions_per_s::float8 AS reductions_per_s,
    s.memory_bytes::float8 AS memory_bytes,
    s.peak_memory_bytes::bigint AS peak_memory_bytes,
    s.growth_bytes_per_s::float8 AS growth_bytes_per_s,
    s.message_queue_len::float8 AS message_queue_len,
    s.peak_message_queue_len::bigint AS peak_message_queue_len,
    s.stack_bytes::float8 AS stack_bytes,
    s.heap_bytes::float8 AS heap_bytes,
    s.total_heap_bytes::float8 AS total_heap_bytes,
    s.binary_bytes::float8 AS binary_bytes FROM proctrail.beam_process_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 300 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(beam_process_series.from_ts, beam_process_series.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(beam_process_series.to_ts, 'infinity'), 3600)
      ) s
      WHERE id IS NULL OR s.process_id = id
      GROUP BY 1, 2, 3 ,
    s.process_id,
    s.beam_pid
    ) s
    CROSS JOIN LATERAL (SELECT ((SELECT seconds FROM coverage) -> concat(s.host, ' ', extract(epoch FROM s.bucket)))::float8 AS interval_s OFFSET 0) covered
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.beam_process_summary(host_name text, id bigint, from_ts timestamp with time zone, to_ts timestamp with time zone)
 RETURNS TABLE(host text, ts timestamp with time zone, interval_s double precision, recorded_s double precision, process_id bigint, beam_pid text, registered_name text, app text, initial_call text, current_function text, stack_trace text, reductions_per_s double precision, memory_bytes bigint, peak_memory_bytes bigint, growth_bytes_per_s bigint, message_queue_len bigint, peak_message_queue_len bigint, stack_bytes bigint, heap_bytes bigint, total_heap_bytes bigint, binary_bytes bigint)
 LANGUAGE sql
 STABLE
AS $function$
    WITH coverage AS MATERIALIZED (
      SELECT jsonb_object_agg(concat(host, ' ', extract(epoch FROM bucket)), interval_s) AS seconds
      FROM (
        SELECT span.host, NULL::timestamptz AS bucket, sum(s.interval_s) AS interval_s
        FROM proctrail.window_spans(host_name, from_ts, to_ts, 300) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s  FROM proctrail.host_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s  FROM proctrail.host_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 300 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(beam_process_summary.from_ts, beam_process_summary.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(beam_process_summary.to_ts, 'infinity'), 3600)
        ) s
        GROUP BY 1, 2
      ) buckets
    )
    SELECT s.host, s.ts, covered.interval_s, s.recorded_s ,
    (s.process_id)::bigint,
    (s.beam_pid)::text,
    (s.registered_name)::text,
    (s.app)::text,
    (s.initial_call)::text,
    (s.current_function)::text,
    (s.stack_trace)::text,
    round(s.reductions_per_s * (s.recorded_s / covered.interval_s) * 100) / 100::float8,
    (s.memory_bytes)::bigint,
    (s.peak_memory_bytes)::bigint,
    (s.growth_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.message_queue_len)::bigint,
    (s.peak_message_queue_len)::bigint,
    (s.stack_bytes)::bigint,
    (s.heap_bytes)::bigint,
    (s.total_heap_bytes)::bigint,
    (s.binary_bytes)::bigint
    FROM (
      SELECT span.host, span.step, NULL::timestamptz AS bucket, max(s.ts) AS ts, sum(s.interval_s) AS recorded_s
        ,
    s.process_id,
    s.beam_pid ,
    (array_agg(s.registered_name ORDER BY s.ts DESC) FILTER (WHERE s.registered_name IS NOT NULL))[1] AS registered_name,
    (array_agg(s.app ORDER BY s.ts DESC) FILTER (WHERE s.app IS NOT NULL))[1] AS app,
    (array_agg(s.initial_call ORDER BY s.ts DESC) FILTER (WHERE s.initial_call IS NOT NULL))[1] AS initial_call,
    (array_agg(s.current_function ORDER BY s.ts DESC) FILTER (WHERE s.current_function IS NOT NULL))[1] AS current_function,
    (array_agg(s.stack_trace ORDER BY s.ts DESC) FILTER (WHERE s.stack_trace IS NOT NULL))[1] AS stack_trace,
    sum(s.reductions_per_s * s.interval_s) / sum(s.interval_s) AS reductions_per_s,
    sum(s.memory_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_bytes IS NOT NULL) AS memory_bytes,
    max(s.peak_memory_bytes) AS peak_memory_bytes,
    sum(s.growth_bytes_per_s * s.interval_s) / sum(s.interval_s) AS growth_bytes_per_s,
    sum(s.message_queue_len * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.message_queue_len IS NOT NULL) AS message_queue_len,
    max(s.peak_message_queue_len) AS peak_message_queue_len,
    sum(s.stack_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.stack_bytes IS NOT NULL) AS stack_bytes,
    sum(s.heap_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.heap_bytes IS NOT NULL) AS heap_bytes,
    sum(s.total_heap_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.total_heap_bytes IS NOT NULL) AS total_heap_bytes,
    sum(s.binary_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.binary_bytes IS NOT NULL) AS binary_bytes
      FROM proctrail.window_spans(host_name, from_ts, to_ts, 300) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.beam_pid::text AS beam_pid,
    s.registered_name::text AS registered_name,
    s.app::text AS app,
    s.initial_call::text AS initial_call,
    s.current_function::text AS current_function,
    s.stack_trace::text AS stack_trace,
    s.reductions_per_s::float8 AS reductions_per_s,
    s.memory_bytes::float8 AS memory_bytes,
    s.peak_memory_bytes::bigint AS peak_memory_bytes,
    s.growth_bytes_per_s::float8 AS growth_bytes_per_s,
    s.message_queue_len::float8 AS message_queue_len,
    s.peak_message_queue_len::bigint AS peak_message_queue_len,
    s.stack_bytes::float8 AS stack_bytes,
    s.heap_bytes::float8 AS heap_bytes,
    s.total_heap_bytes::float8 AS total_heap_bytes,
    s.binary_bytes::float8 AS binary_bytes FROM proctrail.beam_process_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.beam_pid::text AS beam_pid,
    s.registered_name::text AS registered_name,
    s.app::text AS app,
    s.initial_call::text AS initial_call,
    s.current_function::text AS current_function,
    s.stack_trace::text AS stack_trace,
    s.reductions_per_s::float8 AS reductions_per_s,
    s.memory_bytes::float8 AS memory_bytes,
    s.peak_memory_bytes::bigint AS peak_memory_bytes,
    s.growth_bytes_per_s::float8 AS growth_bytes_per_s,
    s.message_queue_len::float8 AS message_queue_len,
    s.peak_message_queue_len::bigint AS peak_message_queue_len,
    s.stack_bytes::float8 AS stack_bytes,
    s.heap_bytes::float8 AS heap_bytes,
    s.total_heap_bytes::float8 AS total_heap_bytes,
    s.binary_bytes::float8 AS binary_bytes FROM proctrail.beam_process_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 300 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(beam_process_summary.from_ts, beam_process_summary.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(beam_process_summary.to_ts, 'infinity'), 3600)
      ) s
      WHERE id IS NULL OR s.process_id = id
      GROUP BY 1, 2, 3 ,
    s.process_id,
    s.beam_pid
    ) s
    CROSS JOIN LATERAL (SELECT ((SELECT seconds FROM coverage) -> concat(s.host, ' ', extract(epoch FROM s.bucket)))::float8 AS interval_s OFFSET 0) covered
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.bucket(ts timestamp with time zone, size interval)
 RETURNS timestamp with time zone
 LANGUAGE sql
 IMMUTABLE PARALLEL SAFE
AS $function$ SELECT date_bin(size, ts, timestamptz '1970-01-01 00:00Z') $function$
;

CREATE OR REPLACE FUNCTION proctrail.collector_series(host_name text, from_ts timestamp with time zone, to_ts timestamp with time zone, step_s double precision DEFAULT NULL::double precision)
 RETURNS TABLE(host text, ts timestamp with time zone, step_s double precision, interval_s double precision, recorded_s double precision, sweep_seconds double precision, cpu_cores double precision, rss_bytes bigint, heap_bytes bigint, thinning_level bigint, denied_reads bigint, buffer_ticks bigint, buffer_bytes bigint, spool_bytes bigint, lag_seconds double precision, merged_ticks bigint, dropped_ticks bigint, skipped_probe_lines bigint)
 LANGUAGE sql
 STABLE
AS $function$

    SELECT s.host, s.bucket, coalesce(extract(epoch FROM s.step)::float8, 0), covered.interval_s, s.recorded_s ,
    round(s.sweep_seconds * 1000000) / 1000000::float8,
    round(s.cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    (s.rss_bytes)::bigint,
    (s.heap_bytes)::bigint,
    (s.thinning_level)::bigint,
    (s.denied_reads)::bigint,
    (s.buffer_ticks)::bigint,
    (s.buffer_bytes)::bigint,
    (s.spool_bytes)::bigint,
    round(s.lag_seconds * 1000000) / 1000000::float8,
    (s.merged_ticks)::bigint,
    (s.dropped_ticks)::bigint,
    (s.skipped_probe_lines)::bigint
    FROM (
      SELECT span.host, span.step, coalesce(proctrail.bucket(s.ts, span.step), s.ts) AS bucket, max(s.ts) AS ts, sum(s.interval_s) AS recorded_s
         ,
    sum(s.sweep_seconds * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.sweep_seconds IS NOT NULL) AS sweep_seconds,
    sum(s.cpu_cores * s.interval_s) / sum(s.interval_s) AS cpu_cores,
    sum(s.rss_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.rss_bytes IS NOT NULL) AS rss_bytes,
    sum(s.heap_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.heap_bytes IS NOT NULL) AS heap_bytes,
    sum(s.thinning_level * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thinning_level IS NOT NULL) AS thinning_level,
    sum(s.denied_reads) AS denied_reads,
    sum(s.buffer_ticks * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.buffer_ticks IS NOT NULL) AS buffer_ticks,
    sum(s.buffer_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.buffer_bytes IS NOT NULL) AS buffer_bytes,
    sum(s.spool_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.spool_bytes IS NOT NULL) AS spool_bytes,
    sum(s.lag_seconds * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.lag_seconds IS NOT NULL) AS lag_seconds,
    sum(s.merged_ticks) AS merged_ticks,
    sum(s.dropped_ticks) AS dropped_ticks,
    sum(s.skipped_probe_lines) AS skipped_probe_lines
      FROM proctrail.series_spans(host_name, from_ts, to_ts, step_s, 300) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s ,
    s.sweep_seconds::float8 AS sweep_seconds,
    s.cpu_cores::float8 AS cpu_cores,
    s.rss_bytes::float8 AS rss_bytes,
    s.heap_bytes::float8 AS heap_bytes,
    s.thinning_level::float8 AS thinning_level,
    s.denied_reads::bigint AS denied_reads,
    s.buffer_ticks::float8 AS buffer_ticks,
    s.buffer_bytes::float8 AS buffer_bytes,
    s.spool_bytes::float8 AS spool_bytes,
    s.lag_seconds::float8 AS lag_seconds,
    s.merged_ticks::bigint AS merged_ticks,
    s.dropped_ticks::bigint AS dropped_ticks,
    s.skipped_probe_lines::bigint AS skipped_probe_lines FROM proctrail.collector_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s ,
    s.sweep_seconds::float8 AS sweep_seconds,
    s.cpu_cores::float8 AS cpu_cores,
    s.rss_bytes::float8 AS rss_bytes,
    s.heap_bytes::float8 AS heap_bytes,
    s.thinning_level::float8 AS thinning_level,
    s.denied_reads::bigint AS denied_reads,
    s.buffer_ticks::float8 AS buffer_ticks,
    s.buffer_bytes::float8 AS buffer_bytes,
    s.spool_bytes::float8 AS spool_bytes,
    s.lag_seconds::float8 AS lag_seconds,
    s.merged_ticks::bigint AS merged_ticks,
    s.dropped_ticks::bigint AS dropped_ticks,
    s.skipped_probe_lines::bigint AS skipped_probe_lines FROM proctrail.collector_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 300 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(collector_series.from_ts, collector_series.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(collector_series.to_ts, 'infinity'), 3600)
      ) s
      WHERE true
      GROUP BY 1, 2, 3
    ) s
    CROSS JOIN LATERAL (SELECT s.recorded_s AS interval_s OFFSET 0) covered
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.collector_summary(host_name text, from_ts timestamp with time zone, to_ts timestamp with time zone)
 RETURNS TABLE(host text, ts timestamp with time zone, interval_s double precision, recorded_s double precision, sweep_seconds double precision, cpu_cores double precision, rss_bytes bigint, heap_bytes bigint, thinning_level bigint, denied_reads bigint, buffer_ticks bigint, buffer_bytes bigint, spool_bytes bigint, lag_seconds double precision, merged_ticks bigint, dropped_ticks bigint, skipped_probe_lines bigint)
 LANGUAGE sql
 STABLE
AS $function$

    SELECT s.host, s.ts, covered.interval_s, s.recorded_s ,
    round(s.sweep_seconds * 1000000) / 1000000::float8,
    round(s.cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    (s.rss_bytes)::bigint,
    (s.heap_bytes)::bigint,
    (s.thinning_level)::bigint,
    (s.denied_reads)::bigint,
    (s.buffer_ticks)::bigint,
    (s.buffer_bytes)::bigint,
    (s.spool_bytes)::bigint,
    round(s.lag_seconds * 1000000) / 1000000::float8,
    (s.merged_ticks)::bigint,
    (s.dropped_ticks)::bigint,
    (s.skipped_probe_lines)::bigint
    FROM (
      SELECT span.host, span.step, NULL::timestamptz AS bucket, max(s.ts) AS ts, sum(s.interval_s) AS recorded_s
         ,
    sum(s.sweep_seconds * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.sweep_seconds IS NOT NULL) AS sweep_seconds,
    sum(s.cpu_cores * s.interval_s) / sum(s.interval_s) AS cpu_cores,
    sum(s.rss_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.rss_bytes IS NOT NULL) AS rss_bytes,
    sum(s.heap_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.heap_bytes IS NOT NULL) AS heap_bytes,
    sum(s.thinning_level * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thinning_level IS NOT NULL) AS thinning_level,
    sum(s.denied_reads) AS denied_reads,
    sum(s.buffer_ticks * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.buffer_ticks IS NOT NULL) AS buffer_ticks,
    sum(s.buffer_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.buffer_bytes IS NOT NULL) AS buffer_bytes,
    sum(s.spool_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.spool_bytes IS NOT NULL) AS spool_bytes,
    sum(s.lag_seconds * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.lag_seconds IS NOT NULL) AS lag_seconds,
    sum(s.merged_ticks) AS merged_ticks,
    sum(s.dropped_ticks) AS dropped_ticks,
    sum(s.skipped_probe_lines) AS skipped_probe_lines
      FROM proctrail.window_spans(host_name, from_ts, to_ts, 300) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s ,
    s.sweep_seconds::float8 AS sweep_seconds,
    s.cpu_cores::float8 AS cpu_cores,
    s.rss_bytes::float8 AS rss_bytes,
    s.heap_bytes::float8 AS heap_bytes,
    s.thinning_level::float8 AS thinning_level,
    s.denied_reads::bigint AS denied_reads,
    s.buffer_ticks::float8 AS buffer_ticks,
    s.buffer_bytes::float8 AS buffer_bytes,
    s.spool_bytes::float8 AS spool_bytes,
    s.lag_seconds::float8 AS lag_seconds,
    s.merged_ticks::bigint AS merged_ticks,
    s.dropped_ticks::bigint AS dropped_ticks,
    s.skipped_probe_lines::bigint AS skipped_probe_lines FROM proctrail.collector_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s ,
    s.sweep_seconds::float8 AS sweep_seconds,
    s.cpu_cores::float8 AS cpu_cores,
    s.rss_bytes::float8 AS rss_bytes,
    s.heap_bytes::float8 AS heap_bytes,
    s.thinning_level::float8 AS thinning_level,
    s.denied_reads::bigint AS denied_reads,
    s.buffer_ticks::float8 AS buffer_ticks,
    s.buffer_bytes::float8 AS buffer_bytes,
    s.spool_bytes::float8 AS spool_bytes,
    s.lag_seconds::float8 AS lag_seconds,
    s.merged_ticks::bigint AS merged_ticks,
    s.dropped_ticks::bigint AS dropped_ticks,
    s.skipped_probe_lines::bigint AS skipped_probe_lines FROM proctrail.collector_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 300 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(collector_summary.from_ts, collector_summary.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(collector_summary.to_ts, 'infinity'), 3600)
      ) s
      WHERE true
      GROUP BY 1, 2, 3
    ) s
    CROSS JOIN LATERAL (SELECT s.recorded_s AS interval_s OFFSET 0) covered
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.create_partitions(day timestamp with time zone)
 RETURNS boolean
 LANGUAGE plpgsql
 SET "DateStyle" TO 'ISO'
AS $function$
DECLARE
  parent text;
  name text;
BEGIN
  FOR parent, name IN
    SELECT t.parent, n FROM proctrail._partitioned_tables t,
      concat(t.parent, to_char(day AT TIME ZONE 'UTC', '_YYYYMMDD')) n
    WHERE to_regclass('proctrail.' || n) IS NULL
  LOOP
    -- Unlike CREATE TABLE ... PARTITION OF, attaching does not wait for readers. A chunk is read once for each of
    -- its ticks, so it stays in its page, but only up to half of it: a larger row would waste the rest.
    EXECUTE format($sql$
      CREATE TABLE proctrail.%1$I (LIKE proctrail.%2$I INCLUDING STORAGE) WITH (toast_tuple_target = 4072);
      ALTER TABLE proctrail.%2$I ATTACH PARTITION proctrail.%1$I FOR VALUES FROM (%3$L) TO (%4$L)
    $sql$, name, parent, day, day + interval '24 hours');
  END LOOP;
  RETURN FOUND;
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.create_series_packing(series_name text)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
BEGIN
  EXECUTE proctrail.expand(series_name, $$
    CREATE FUNCTION proctrail.pack_{series}_block(host_key integer, times timestamptz[]) RETURNS void
    LANGUAGE plpgsql AS $body$
    BEGIN
      INSERT INTO proctrail.{series}_chunks (host_id, block_ts, first_slot, last_slot, presence
        {keys:name} {fields:chunk_columns})
      SELECT host_key, times[1], slots[1], slots[cardinality(slots)], proctrail.presence_map(slots)
        {keys:name} {fields:packed}
      FROM (
        SELECT array_agg(r.slot) AS slots {keys:name} {fields:gathered}
        FROM (
          SELECT k.slot::integer, r.*
          FROM unnest(times) WITH ORDINALITY AS k(ts, slot)
          CROSS JOIN LATERAL (
            SELECT r.* FROM proctrail.hot_ticks t, unnest(t.{series}_samples) r
            WHERE t.host_id = host_key AND t.ts = k.ts OFFSET 0
          ) r
          ORDER BY host_key {keys:name}, k.slot
        ) r
        GROUP BY host_key {keys:name}
        OFFSET 0
      ) gathered;
    END
    $body$;

    -- The times lie within one hour. Rollups that they add to are taken out and merged in.
    CREATE FUNCTION proctrail.roll_up_{series}(host_key integer, times timestamptz[]) RETURNS void
    LANGUAGE plpgsql AS $body$
    DECLARE
      hour timestamptz := proctrail.bucket(times[1], '1 hour');
      buckets timestamptz[] := ARRAY(SELECT DISTINCT proctrail.bucket(unnest(times), '{fine_s} seconds'));
    BEGIN
      WITH fresh AS MATERIALIZED (
        SELECT max(s.ts) AS ts, sum(s.interval_s) AS interval_s {keys:column} {fields:merged}
        FROM unnest(times) k(ts)
        CROSS JOIN LATERAL (
          SELECT * FROM proctrail._{series}_hot_rows s WHERE s.host_id = host_key AND s.ts = k.ts OFFSET 0
        ) s
        GROUP BY proctrail.bucket(s.ts, '{fine_s} seconds') {keys:column}
      ), earlier AS (
        DELETE FROM proctrail.{series}_rollup_records s
        WHERE s.host_id = host_key AND s.resolution_s IN ({fine_s}, 3600)
          AND s.ts >= hour AND s.ts < hour + interval '1 hour'
          AND (s.resolution_s = 3600 OR proctrail.bucket(s.ts, '{fine_s} seconds') = ANY (buckets))
        RETURNING s.resolution_s, s.ts, s.interval_s {all:rollup_value}
      )
      INSERT INTO proctrail.{series}_rollup_records (host_id, resolution_s, ts, interval_s {all:name})
      SELECT host_key, s.resolution_s, max(s.ts), sum(s.interval_s) {keys:column} {fields:merged}
      FROM (
        SELECT * FROM earlier
        UNION ALL
        SELECT * FROM (VALUES ({fine_s}), (3600)) resolutions, fresh
      ) s
      GROUP BY s.resolution_s, proctrail.bucket(s.ts, s.resolution_s * interval '1 second') {keys:column};
    END
    $body$;
  $$);
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.create_series_queries(series_name text)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
DECLARE
  is_per_process boolean := proctrail.is_per_process(series_name);
  -- The bounds on the arguments repeat what the spans say, in a form that prunes partitions while planning.
  span_rows CONSTANT text := $$
        SELECT s.ts, s.interval_s {all:rollup_value} FROM proctrail.{series}_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s {all:rollup_value} FROM proctrail.{series}_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE {fine_s} END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce({name}.from_ts, {name}.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce({name}.to_ts, 'infinity'), 3600)$$;
  -- A rate is spread over all the time that the host recorded, so that the rows add up to the host's.
  template CONSTANT text := $$
    CREATE FUNCTION proctrail.{name}(host_name text, %1$s from_ts timestamptz, to_ts timestamptz %2$s)
    RETURNS TABLE (host text, ts timestamptz, %3$s interval_s float8, recorded_s float8 {all:declaration})
    LANGUAGE sql STABLE AS $body$
    %9$s
    SELECT s.host, %4$s covered.interval_s, s.recorded_s {all:result}
    FROM (
      SELECT span.host, span.step, %5$s AS bucket, max(s.ts) AS ts, sum(s.interval_s) AS recorded_s
        {keys:column} {fields:merged}
      FROM %6$s span CROSS JOIN LATERAL (%7$s
      ) s
      WHERE %8$s
      GROUP BY 1, 2, 3 {keys:column}
    ) s
    CROSS JOIN LATERAL (SELECT %10$s AS interval_s OFFSET 0) covered
    $body$;
  $$;
  -- One object for the whole query, searched for each row. A join could be planned as a loop that sums the ticks each time.
  coverage CONSTANT text := $$WITH coverage AS MATERIALIZED (
      SELECT jsonb_object_agg(concat(host, ' ', extract(epoch FROM bucket)), interval_s) AS seconds
      FROM (
        SELECT span.host, %1$s AS bucket, sum(s.interval_s) AS interval_s
        FROM %2$s span CROSS JOIN LATERAL (%3$s
        ) s
        GROUP BY 1, 2
      ) buckets
    )$$;
  covered_s CONSTANT text := $$((SELECT seconds FROM coverage) -> concat(s.host, ' ', extract(epoch FROM s.bucket)))::float8$$;
  has_keys boolean := EXISTS (SELECT FROM proctrail.series_fields WHERE series = series_name AND merge = 'key');
  kind record;
BEGIN
  FOR kind IN
    SELECT * FROM (VALUES
      ('_series', ', step_s float8 DEFAULT NULL', 'step_s float8,',
        's.bucket, coalesce(extract(epoch FROM s.step)::float8, 0),', 'coalesce(proctrail.bucket(s.ts, span.step), s.ts)',
        'proctrail.series_spans(host_name, from_ts, to_ts, step_s, {fine_s})'),
      ('_summary', '', '', 's.ts,', 'NULL::timestamptz', 'proctrail.window_spans(host_name, from_ts, to_ts, {fine_s})')
    ) kinds(suffix, step_argument, step_column, time_columns, bucket, spans)
  LOOP
    EXECUTE replace(proctrail.expand(series_name, format(template,
      CASE WHEN is_per_process THEN 'id bigint,' END, kind.step_argument, kind.step_column, kind.time_columns,
      kind.bucket, kind.spans, span_rows,
      CASE WHEN is_per_process THEN 'id IS NULL OR s.process_id = id' ELSE 'true' END,
      CASE WHEN has_keys THEN
        format(coverage, kind.bucket, kind.spans, proctrail.expand('host', replace(span_rows, '{all:rollup_value}', '')))
      END,
      CASE WHEN has_keys THEN covered_s ELSE 's.recorded_s' END
    )), '{name}', series_name || kind.suffix);
  END LOOP;
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.create_series_tables(series_name text)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
BEGIN
  EXECUTE replace(proctrail.expand(series_name, $$
    CREATE TYPE proctrail.{series}_row AS ({all:hot_declaration})
  $$), '(,', '(');

  EXECUTE proctrail.expand(series_name, format($$
    ALTER TABLE proctrail.hot_ticks ADD {series}_samples proctrail.{series}_row[],
      ALTER {series}_samples SET STATISTICS 0;

    CREATE TABLE proctrail.{series}_chunks (
      host_id integer NOT NULL, first_slot smallint NOT NULL, last_slot smallint NOT NULL,
      block_ts timestamptz NOT NULL {fields:chunk_fixed_declaration} {keys:declaration},
      presence varbit {fields:chunk_varying_declaration}
    ) PARTITION BY RANGE (block_ts);
    ALTER TABLE proctrail.{series}_chunks ALTER presence SET STATISTICS 0 {fields:chunk_storage};
    CREATE INDEX {series}_chunks_block ON proctrail.{series}_chunks (host_id, block_ts%s);

    -- A row has the shape of a sample: ts is the newest tick in it, and interval_s the time in which it had rows.
    CREATE TABLE proctrail.{series}_rollup_records (
      host_id integer NOT NULL, resolution_s integer NOT NULL, ts timestamptz NOT NULL,
      interval_s float8 NOT NULL {all:rollup_wide_declaration} {all:rollup_real_declaration}
      {all:rollup_text_declaration}
    ) PARTITION BY RANGE (ts);
    CREATE INDEX {series}_rollup_records_ts ON proctrail.{series}_rollup_records (host_id, resolution_s, ts);
  $$, (SELECT ', process_id' FROM proctrail.series WHERE series = series_name AND is_indexed_by_process)));

  BEGIN
    EXECUTE format('ALTER TABLE proctrail.hot_ticks ALTER %I SET COMPRESSION lz4', series_name || '_samples');
  EXCEPTION WHEN feature_not_supported THEN
    -- The only other method would triple the cost of a write, to shrink a row that lives ten minutes.
    EXECUTE format('ALTER TABLE proctrail.hot_ticks ALTER %I SET STORAGE EXTERNAL', series_name || '_samples');
  END;
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.create_series_views(series_name text)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
DECLARE
  process_columns text := (
    SELECT string_agg(', p.' || name, '') FROM proctrail.series, unnest(series.process_columns) name
    WHERE series = series_name
  );
BEGIN
  EXECUTE proctrail.expand(series_name, format($$
    CREATE VIEW proctrail._{series}_hot_rows AS
    SELECT t.host_id, t.ts, t.interval_ms / 1000::float8 AS interval_s {all:hot_value}
    FROM proctrail.hot_ticks t, unnest(t.{series}_samples) r;

    CREATE VIEW proctrail.{series}_samples AS
    SELECT h.host, s.ts, s.interval_s {keys:column} %s {fields:column}
    FROM proctrail.host_records h
    CROSS JOIN LATERAL (
      SELECT s.ts, s.interval_s {all:column} FROM proctrail._{series}_hot_rows s WHERE s.host_id = h.host_id
      UNION ALL
      SELECT t.ts, t.interval_ms / 1000::float8 {all:packed_value}
      FROM proctrail.packed_ticks t
      CROSS JOIN LATERAL (
        SELECT * FROM proctrail.{series}_chunks c
        WHERE c.host_id = t.host_id AND c.block_ts = t.block_ts
        ORDER BY c.host_id
      ) c
      CROSS JOIN LATERAL (
        SELECT coalesce(bit_count(substring(c.presence, 1, t.slot))::integer, t.slot - c.first_slot + 1) AS n
      ) sample
      WHERE t.host_id = h.host_id
        -- Always true, but taken for a third each. The planner prices a tick as a visit to every partition, though it
        -- visits one, and at that price it would spend seconds on JIT compilation.
        AND t.slot + 1 > 0 AND t.slot + 2 > 0 AND t.slot + 3 > 0
        AND CASE WHEN t.slot BETWEEN c.first_slot AND c.last_slot THEN get_bit(c.presence, t.slot - 1) ELSE 0 END
          IS DISTINCT FROM 0
    ) s %s;

    -- Ticks that are not packed yet stand for themselves, so each resolution covers all history exactly once.
    CREATE VIEW proctrail.{series}_rollups AS
    SELECT h.host, s.resolution_s, s.ts, s.interval_s {all:column}
    FROM proctrail.host_records h
    CROSS JOIN LATERAL (
      SELECT s.resolution_s, s.ts, s.interval_s {all:rollup_value}
      FROM proctrail.{series}_rollup_records s WHERE s.host_id = h.host_id
      UNION ALL
      SELECT resolutions.resolution_s, s.ts, s.interval_s {all:rollup_value}
      FROM (VALUES ({fine_s}), (3600)) resolutions(resolution_s), proctrail._{series}_hot_rows s WHERE s.host_id = h.host_id
    ) s;

  $$, process_columns, CASE WHEN process_columns IS NOT NULL THEN
    'LEFT JOIN proctrail.process_records p ON p.host_id = h.host_id AND p.process_id = s.process_id' END));
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.distinct_items(items anyarray)
 RETURNS anyarray
 LANGUAGE plpgsql
 IMMUTABLE
AS $function$
BEGIN
  IF proctrail.is_constant(items) THEN
    RETURN CASE WHEN items[1] IS NOT NULL THEN items[1:1] END;
  END IF;
  RETURN ARRAY(SELECT DISTINCT item FROM unnest(items) item ORDER BY item);
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.drop_expired_day()
 RETURNS TABLE(tier text, day timestamp with time zone)
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '200ms'
AS $function$
DECLARE
  names text;
BEGIN
  PERFORM proctrail.lock_maintenance();
  -- Readers lock the ticks before the chunks; the same order avoids a deadlock.
  SELECT p.tier, p.day, string_agg(format('proctrail.%I', p.name), ', ' ORDER BY p.parent <> 'packed_ticks')
  INTO tier, day, names
  FROM proctrail._partitions p JOIN proctrail._tier_cutoffs c ON c.tier = p.tier AND p.day < c.cutoff
  GROUP BY p.tier, p.day ORDER BY p.tier, p.day LIMIT 1;
  IF FOUND THEN
    EXECUTE 'DROP TABLE ' || names;
    UPDATE proctrail.maintenance_state SET raw_since = greatest(raw_since, day + interval '24 hours');
    RETURN NEXT;
  END IF;
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.due_hours(pack_all boolean)
 RETURNS TABLE(host_id integer, host text, hour timestamp with time zone, tick_count bigint)
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET jit TO 'off'
AS $function$
  SELECT proctrail.lock_maintenance();
  SELECT h.host_id, h.host, proctrail.bucket(t.ts, '1 hour'), count(*)
  FROM proctrail.hot_ticks t JOIN proctrail.host_records h ON h.host_id = t.host_id
  WHERE t.ts < proctrail.packing_horizon(pack_all)
    AND t.ts >= (SELECT cutoff FROM proctrail._tier_cutoffs WHERE tier = 'rollup')
  GROUP BY 1, 3 ORDER BY 3, 1
$function$
;

CREATE OR REPLACE FUNCTION proctrail.exact_scale(samples double precision[])
 RETURNS double precision
 LANGUAGE plpgsql
 IMMUTABLE
AS $function$
DECLARE
  scale double precision;
BEGIN
  IF proctrail.is_constant(samples) THEN
    RETURN NULL;
  END IF;
  FOREACH scale IN ARRAY '{1,1e3,1e6,1e9,1e12,1e15}'::double precision[] LOOP
    IF NOT EXISTS (
      SELECT FROM (SELECT unnest(samples)) s(value) WHERE abs(value * scale) > 1e15 OR round(value * scale) / scale <> value
    ) THEN
      RETURN scale;
    END IF;
  END LOOP;
  RETURN NULL;
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.expand(series_name text, template text)
 RETURNS text
 LANGUAGE plpgsql
 STABLE
AS $function$
DECLARE
  place text[];
BEGIN
  FOR place IN SELECT DISTINCT regexp_matches(template, '\{(keys|fields|all):(\w+)\}', 'g') LOOP
    template := replace(template, format('{%s:%s}', place[1], place[2]), (
      SELECT coalesce(string_agg(E',\n    ' || f.sql, '' ORDER BY f.position), '')
      FROM proctrail._series_fragments f
      WHERE f.series = series_name AND f.name = place[2] AND (place[1] = 'all' OR f.is_key = (place[1] = 'keys'))
    ));
  END LOOP;
  template := replace(template, '{fine_s}', (SELECT fine_s::text FROM proctrail.series WHERE series = series_name));
  RETURN replace(template, '{series}', series_name);
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.expire_rows(after_host_id integer, OUT last_host_id integer, OUT deleted_rows bigint)
 RETURNS record
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '2s'
 SET jit TO 'off'
AS $function$
DECLARE
  raw_cutoff timestamptz := (SELECT cutoff FROM proctrail._tier_cutoffs WHERE tier = 'raw');
  cutoff timestamptz := (SELECT cutoff FROM proctrail._tier_cutoffs WHERE tier = 'rollup');
  horizon timestamptz := now() + interval '24 hours';
  h proctrail.host_records;
  deleted bigint;
BEGIN
  PERFORM proctrail.lock_maintenance();
  deleted_rows := 0;
  FOR h IN SELECT * FROM proctrail.host_records WHERE host_id > after_host_id ORDER BY host_id LIMIT 20 LOOP
    last_host_id := h.host_id;
    -- What a clock far ahead has stamped would never come due, so it ages from its arrival.
    WITH ticks AS (
      DELETE FROM proctrail.hot_ticks
      WHERE host_id = h.host_id AND (ts < cutoff OR (ts > horizon AND received_at < raw_cutoff)) RETURNING 1
    ), events AS (
      DELETE FROM proctrail.event_records
      WHERE host_id = h.host_id AND (ts < cutoff OR (ts > horizon AND received_at < cutoff)) RETURNING 1
    )
    SELECT deleted_rows + (SELECT count(*) FROM ticks) + (SELECT count(*) FROM events) INTO deleted_rows;

    -- The rest changes only when the cutoff does, or a late tick has just expired.
    CONTINUE WHEN h.first_seen_at >= cutoff AND h.last_seen_at <= horizon;
    PERFORM FROM proctrail.host_records WHERE host_id = h.host_id FOR UPDATE;
    DELETE FROM proctrail.process_records p
    WHERE p.host_id = h.host_id
      AND (p.last_seen_at < cutoff OR (p.first_seen_at > horizon AND (p.latest).capped_ts < cutoff))
      AND p.process_id <> ALL (ARRAY(SELECT DISTINCT process_id FROM proctrail._process_hot_rows WHERE host_id = h.host_id));
    GET DIAGNOSTICS deleted = ROW_COUNT;
    deleted_rows := deleted_rows + deleted;
    -- A check that still runs is stored again twice a day.
    DELETE FROM proctrail.check_records c WHERE c.host_id = h.host_id AND (c.latest).capped_ts < cutoff;
    -- Forgetting the write number makes the writer describe its processes afresh.
    UPDATE proctrail.host_records SET first_seen_at = greatest(first_seen_at, cutoff), write_number = NULL
    WHERE host_id = h.host_id;

    DELETE FROM proctrail.host_records r
    WHERE r.host_id = h.host_id AND r.packed_until < cutoff
      AND NOT EXISTS (SELECT FROM proctrail.hot_ticks WHERE host_id = h.host_id)
      AND NOT EXISTS (SELECT FROM proctrail.event_records WHERE host_id = h.host_id);
    IF FOUND THEN
      DELETE FROM proctrail.process_records WHERE host_id = h.host_id;
      DELETE FROM proctrail.check_records WHERE host_id = h.host_id;
      deleted_rows := deleted_rows + 1;
    END IF;
  END LOOP;
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.fleet_overview(from_ts timestamp with time zone, to_ts timestamp with time zone)
 RETURNS TABLE(host text, first_seen_at timestamp with time zone, last_seen_at timestamp with time zone, received_at timestamp with time zone, run_started_at timestamp with time zone, interval_s double precision, platform text, collector_version text, status text, status_text text, status_since timestamp with time zone, cpu_cores double precision, cpu_count bigint, memory_used_bytes bigint, memory_total_bytes bigint, load1 double precision, process_count bigint, event_count bigint)
 LANGUAGE sql
 STABLE
AS $function$
  WITH moment AS MATERIALIZED (
    SELECT host, cpu_cores, cpu_count, memory_used_bytes, memory_total_bytes, load1, process_count
    FROM proctrail.host_summary(NULL, NULL, to_ts)
  )
  SELECT h.*, s.cpu_cores, s.cpu_count, s.memory_used_bytes, s.memory_total_bytes, s.load1, s.process_count,
    (SELECT count(*) FROM proctrail.events e WHERE e.host = h.host AND e.ts BETWEEN from_ts AND coalesce(to_ts, now()))
  FROM proctrail.hosts h LEFT JOIN moment s ON s.host = h.host
$function$
;

CREATE OR REPLACE FUNCTION proctrail.from_decimal_code(code bigint)
 RETURNS bigint
 LANGUAGE sql
 IMMUTABLE PARALLEL SAFE
AS $function$
  SELECT CASE WHEN abs(code) < 1000 THEN code
    ELSE code / abs(code) * (100 + (abs(code) - 100) % 900) * (10::float8 ^ ((abs(code) - 100) / 900))::bigint END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.from_epoch_ms(ms bigint)
 RETURNS timestamp with time zone
 LANGUAGE sql
 IMMUTABLE PARALLEL SAFE
AS $function$ SELECT to_timestamp(ms / 1000::float8) $function$
;

CREATE OR REPLACE FUNCTION proctrail.host_series(host_name text, from_ts timestamp with time zone, to_ts timestamp with time zone, step_s double precision DEFAULT NULL::double precision)
 RETURNS TABLE(host text, ts timestamp with time zone, step_s double precision, interval_s double precision, recorded_s double precision, cpu_cores double precision, peak_cpu_cores double precision, unattributed_cpu_cores double precision, user_cpu_cores double precision, nice_cpu_cores double precision, system_cpu_cores double precision, irq_cpu_cores double precision, iowait_cpu_cores double precision, steal_cpu_cores double precision, cpu_count bigint, load1 double precision, load5 double precision, load15 double precision, run_queue_length bigint, context_switches_per_s double precision, forks_per_s double precision, memory_total_bytes bigint, memory_used_bytes bigint, peak_memory_used_bytes bigint, memory_cache_bytes bigint, swap_total_bytes bigint, swap_used_bytes bigint, swap_in_bytes_per_s bigint, swap_out_bytes_per_s bigint, oom_kills bigint, cpu_pressure_share double precision, memory_pressure_share double precision, memory_full_pressure_share double precision, io_pressure_share double precision, io_full_pressure_share double precision, disk_read_bytes_per_s bigint, disk_write_bytes_per_s bigint, network_received_bytes_per_s bigint, network_sent_bytes_per_s bigint, process_count bigint, thread_count bigint, running_count bigint, sleeping_count bigint, blocked_count bigint, stopped_count bigint, zombie_count bigint, cgroup_cpu_cores double precision, cgroup_quota_cores double precision, cgroup_throttled_share double precision, cgroup_memory_bytes bigint, cgroup_memory_limit_bytes bigint)
 LANGUAGE sql
 STABLE
AS $function$

    SELECT s.host, s.bucket, coalesce(extract(epoch FROM s.step)::float8, 0), covered.interval_s, s.recorded_s ,
    round(s.cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    (s.peak_cpu_cores)::float8,
    round(s.unattributed_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    round(s.user_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    round(s.nice_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    round(s.system_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    round(s.irq_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    round(s.iowait_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    round(s.steal_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    (s.cpu_count)::bigint,
    round(s.load1 * 100) / 100::float8,
    round(s.load5 * 100) / 100::float8,
    round(s.load15 * 100) / 100::float8,
    (s.run_queue_length)::bigint,
    round(s.context_switches_per_s * (s.recorded_s / covered.interval_s) * 100) / 100::float8,
    round(s.forks_per_s * (s.recorded_s / covered.interval_s) * 100) / 100::float8,
    (s.memory_total_bytes)::bigint,
    (s.memory_used_bytes)::bigint,
    (s.peak_memory_used_bytes)::bigint,
    (s.memory_cache_bytes)::bigint,
    (s.swap_total_bytes)::bigint,
    (s.swap_used_bytes)::bigint,
    (s.swap_in_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.swap_out_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.oom_kills)::bigint,
    round(s.cpu_pressure_share * 10000) / 10000::float8,
    round(s.memory_pressure_share * 10000) / 10000::float8,
    round(s.memory_full_pressure_share * 10000) / 10000::float8,
    round(s.io_pressure_share * 10000) / 10000::float8,
    round(s.io_full_pressure_share * 10000) / 10000::float8,
    (s.disk_read_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.disk_write_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.network_received_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.network_sent_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.process_count)::bigint,
    (s.thread_count)::bigint,
    (s.running_count)::bigint,
    (s.sleeping_count)::bigint,
    (s.blocked_count)::bigint,
    (s.stopped_count)::bigint,
    (s.zombie_count)::bigint,
    round(s.cgroup_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    (s.cgroup_quota_cores)::float8,
    round(s.cgroup_throttled_share * 10000) / 10000::float8,
    (s.cgroup_memory_bytes)::bigint,
    (s.cgroup_memory_limit_bytes)::bigint
    FROM (
      SELECT span.host, span.step, coalesce(proctrail.bucket(s.ts, span.step), s.ts) AS bucket, max(s.ts) AS ts, sum(s.interval_s) AS recorded_s
         ,
    sum(s.cpu_cores * s.interval_s) / sum(s.interval_s) AS cpu_cores,
    max(s.peak_cpu_cores) AS peak_cpu_cores,
    sum(s.unattributed_cpu_cores * s.interval_s) / sum(s.interval_s) AS unattributed_cpu_cores,
    sum(s.user_cpu_cores * s.interval_s) / sum(s.interval_s) AS user_cpu_cores,
    sum(s.nice_cpu_cores * s.interval_s) / sum(s.interval_s) AS nice_cpu_cores,
    sum(s.system_cpu_cores * s.interval_s) / sum(s.interval_s) AS system_cpu_cores,
    sum(s.irq_cpu_cores * s.interval_s) / sum(s.interval_s) AS irq_cpu_cores,
    sum(s.iowait_cpu_cores * s.interval_s) / sum(s.interval_s) AS iowait_cpu_cores,
    sum(s.steal_cpu_cores * s.interval_s) / sum(s.interval_s) AS steal_cpu_cores,
    (array_agg(s.cpu_count ORDER BY s.ts DESC) FILTER (WHERE s.cpu_count IS NOT NULL))[1] AS cpu_count,
    sum(s.load1 * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.load1 IS NOT NULL) AS load1,
    sum(s.load5 * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.load5 IS NOT NULL) AS load5,
    sum(s.load15 * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.load15 IS NOT NULL) AS load15,
    sum(s.run_queue_length * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.run_queue_length IS NOT NULL) AS run_queue_length,
    sum(s.context_switches_per_s * s.interval_s) / sum(s.interval_s) AS context_switches_per_s,
    sum(s.forks_per_s * s.interval_s) / sum(s.interval_s) AS forks_per_s,
    (array_agg(s.memory_total_bytes ORDER BY s.ts DESC) FILTER (WHERE s.memory_total_bytes IS NOT NULL))[1] AS memory_total_bytes,
    sum(s.memory_used_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_used_bytes IS NOT NULL) AS memory_used_bytes,
    max(s.peak_memory_used_bytes) AS peak_memory_used_bytes,
    sum(s.memory_cache_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_cache_bytes IS NOT NULL) AS memory_cache_bytes,
    (array_agg(s.swap_total_bytes ORDER BY s.ts DESC) FILTER (WHERE s.swap_total_bytes IS NOT NULL))[1] AS swap_total_bytes,
    sum(s.swap_used_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.swap_used_bytes IS NOT NULL) AS swap_used_bytes,
    sum(s.swap_in_bytes_per_s * s.interval_s) / sum(s.interval_s) AS swap_in_bytes_per_s,
    sum(s.swap_out_bytes_per_s * s.interval_s) / sum(s.interval_s) AS swap_out_bytes_per_s,
    sum(s.oom_kills) AS oom_kills,
    sum(s.cpu_pressure_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.cpu_pressure_share IS NOT NULL) AS cpu_pressure_share,
    sum(s.memory_pressure_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_pressure_share IS NOT NULL) AS memory_pressure_share,
    sum(s.memory_full_pressure_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_full_pressure_share IS NOT NULL) AS memory_full_pressure_share,
    sum(s.io_pressure_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.io_pressure_share IS NOT NULL) AS io_pressure_share,
    sum(s.io_full_pressure_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.io_full_pressure_share IS NOT NULL) AS io_full_pressure_share,
    sum(s.disk_read_bytes_per_s * s.interval_s) / sum(s.interval_s) AS disk_read_bytes_per_s,
    sum(s.disk_write_bytes_per_s * s.interval_s) / sum(s.interval_s) AS disk_write_bytes_per_s,
    sum(s.network_received_bytes_per_s * s.interval_s) / sum(s.interval_s) AS network_received_bytes_per_s,
    sum(s.network_sent_bytes_per_s * s.interval_s) / sum(s.interval_s) AS network_sent_bytes_per_s,
    sum(s.process_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.process_count IS NOT NULL) AS process_count,
    sum(s.thread_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thread_count IS NOT NULL) AS thread_count,
    sum(s.running_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.running_count IS NOT NULL) AS running_count,
    sum(s.sleeping_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.sleeping_count IS NOT NULL) AS sleeping_count,
    sum(s.blocked_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.blocked_count IS NOT NULL) AS blocked_count,
    sum(s.stopped_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.stopped_count IS NOT NULL) AS stopped_count,
    sum(s.zombie_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.zombie_count IS NOT NULL) AS zombie_count,
    sum(s.cgroup_cpu_cores * s.interval_s) / sum(s.interval_s) AS cgroup_cpu_cores,
    (array_agg(s.cgroup_quota_cores ORDER BY s.ts DESC) FILTER (WHERE s.cgroup_quota_cores IS NOT NULL))[1] AS cgroup_quota_cores,
    sum(s.cgroup_throttled_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.cgroup_throttled_share IS NOT NULL) AS cgroup_throttled_share,
    sum(s.cgroup_memory_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.cgroup_memory_bytes IS NOT NULL) AS cgroup_memory_bytes,
    (array_agg(s.cgroup_memory_limit_bytes ORDER BY s.ts DESC) FILTER (WHERE s.cgroup_memory_limit_bytes IS NOT NULL))[1] AS cgroup_memory_limit_bytes
      FROM proctrail.series_spans(host_name, from_ts, to_ts, step_s, 300) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s ,
    s.cpu_cores::float8 AS cpu_cores,
    s.peak_cpu_cores::float8 AS peak_cpu_cores,
    s.unattributed_cpu_cores::float8 AS unattributed_cpu_cores,
    s.user_cpu_cores::float8 AS user_cpu_cores,
    s.nice_cpu_cores::float8 AS nice_cpu_cores,
    s.system_cpu_cores::float8 AS system_cpu_cores,
    s.irq_cpu_cores::float8 AS irq_cpu_cores,
    s.iowait_cpu_cores::float8 AS iowait_cpu_cores,
    s.steal_cpu_cores::float8 AS steal_cpu_cores,
    s.cpu_count::bigint AS cpu_count,
    s.load1::float8 AS load1,
    s.load5::float8 AS load5,
    s.load15::float8 AS load15,
    s.run_queue_length::float8 AS run_queue_length,
    s.context_switches_per_s::float8 AS context_switches_per_s,
    s.forks_per_s::float8 AS forks_per_s,
    s.memory_total_bytes::bigint AS memory_total_bytes,
    s.memory_used_bytes::float8 AS memory_used_bytes,
    s.peak_memory_used_bytes::bigint AS peak_memory_used_bytes,
    s.memory_cache_bytes::float8 AS memory_cache_bytes,
    s.swap_total_bytes::bigint AS swap_total_bytes,
    s.swap_used_bytes::float8 AS swap_used_bytes,
    s.swap_in_bytes_per_s::float8 AS swap_in_bytes_per_s,
    s.swap_out_bytes_per_s::float8 AS swap_out_bytes_per_s,
    s.oom_kills::bigint AS oom_kills,
    s.cpu_pressure_share::float8 AS cpu_pressure_share,
    s.memory_pressure_share::float8 AS memory_pressure_share,
    s.memory_full_pressure_share::float8 AS memory_full_pressure_share,
    s.io_pressure_share::float8 AS io_pressure_share,
    s.io_full_pressure_share::float8 AS io_full_pressure_share,
    s.disk_read_bytes_per_s::float8 AS disk_read_bytes_per_s,
    s.disk_write_bytes_per_s::float8 AS disk_write_bytes_per_s,
    s.network_received_bytes_per_s::float8 AS network_received_bytes_per_s,
    s.network_sent_bytes_per_s::float8 AS network_sent_bytes_per_s,
    s.process_count::float8 AS process_count,
    s.thread_count::float8 AS thread_count,
    s.running_count::float8 AS running_count,
    s.sleeping_count::float8 AS sleeping_count,
    s.blocked_count::float8 AS blocked_count,
    s.stopped_count::float8 AS stopped_count,
    s.zombie_count::float8 AS zombie_count,
    s.cgroup_cpu_cores::float8 AS cgroup_cpu_cores,
    s.cgroup_quota_cores::float8 AS cgroup_quota_cores,
    s.cgroup_throttled_share::float8 AS cgroup_throttled_share,
    s.cgroup_memory_bytes::float8 AS cgroup_memory_bytes,
    s.cgroup_memory_limit_bytes::bigint AS cgroup_memory_limit_bytes FROM proctrail.host_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s ,
    s.cpu_cores::float8 AS cpu_cores,
    s.peak_cpu_cores::float8 AS peak_cpu_cores,
    s.unattributed_cpu_cores::float8 AS unattributed_cpu_cores,
    s.user_cpu_cores::float8 AS user_cpu_cores,
    s.nice_cpu_cores::float8 AS nice_cpu_cores,
    s.system_cpu_cores::float8 AS system_cpu_cores,
    s.irq_cpu_cores::float8 AS irq_cpu_cores,
    s.iowait_cpu_cores::float8 AS iowait_cpu_cores,
    s.steal_cpu_cores::float8 AS steal_cpu_cores,
    s.cpu_count::bigint AS cpu_count,
    s.load1::float8 AS load1,
    s.load5::float8 AS load5,
    s.load15::float8 AS load15,
    s.run_queue_length::float8 AS run_queue_length,
    s.context_switches_per_s::float8 AS context_switches_per_s,
    s.forks_per_s::float8 AS forks_per_s,
    s.memory_total_bytes::bigint AS memory_total_bytes,
    s.memory_used_bytes::float8 AS memory_used_bytes,
    s.peak_memory_used_bytes::bigint AS peak_memory_used_bytes,
    s.memory_cache_bytes::float8 AS memory_cache_bytes,
    s.swap_total_bytes::bigint AS swap_total_bytes,
    s.swap_used_bytes::float8 AS swap_used_bytes,
    s.swap_in_bytes_per_s::float8 AS swap_in_bytes_per_s,
    s.swap_out_bytes_per_s::float8 AS swap_out_bytes_per_s,
    s.oom_kills::bigint AS oom_kills,
    s.cpu_pressure_share::float8 AS cpu_pressure_share,
    s.memory_pressure_share::float8 AS memory_pressure_share,
    s.memory_full_pressure_share::float8 AS memory_full_pressure_share,
    s.io_pressure_share::float8 AS io_pressure_share,
    s.io_full_pressure_share::float8 AS io_full_pressure_share,
    s.disk_read_bytes_per_s::float8 AS disk_read_bytes_per_s,
    s.disk_write_bytes_per_s::float8 AS disk_write_bytes_per_s,
    s.network_received_bytes_per_s::float8 AS network_received_bytes_per_s,
    s.network_sent_bytes_per_s::float8 AS network_sent_bytes_per_s,
    s.process_count::float8 AS process_count,
    s.thread_count::float8 AS thread_count,
    s.running_count::float8 AS running_count,
    s.sleeping_count::float8 AS sleeping_count,
    s.blocked_count::float8 AS blocked_count,
    s.stopped_count::float8 AS stopped_count,
    s.zombie_count::float8 AS zombie_count,
    s.cgroup_cpu_cores::float8 AS cgroup_cpu_cores,
    s.cgroup_quota_cores::float8 AS cgroup_quota_cores,
    s.cgroup_throttled_share::float8 AS cgroup_throttled_share,
    s.cgroup_memory_bytes::float8 AS cgroup_memory_bytes,
    s.cgroup_memory_limit_bytes::bigint AS cgroup_memory_limit_bytes FROM proctrail.host_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 300 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(host_series.from_ts, host_series.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(host_series.to_ts, 'infinity'), 3600)
      ) s
      WHERE true
      GROUP BY 1, 2, 3
    ) s
    CROSS JOIN LATERAL (SELECT s.recorded_s AS interval_s OFFSET 0) covered
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.host_summary(host_name text, from_ts timestamp with time zone, to_ts timestamp with time zone)
 RETURNS TABLE(host text, ts timestamp with time zone, interval_s double precision, recorded_s double precision, cpu_cores double precision, peak_cpu_cores double precision, unattributed_cpu_cores double precision, user_cpu_cores double precision, nice_cpu_cores double precision, system_cpu_cores double precision, irq_cpu_cores double precision, iowait_cpu_cores double precision, steal_cpu_cores double precision, cpu_count bigint, load1 double precision, load5 double precision, load15 double precision, run_queue_length bigint, context_switches_per_s double precision, forks_per_s double precision, memory_total_bytes bigint, memory_used_bytes bigint, peak_memory_used_bytes bigint, memory_cache_bytes bigint, swap_total_bytes bigint, swap_used_bytes bigint, swap_in_bytes_per_s bigint, swap_out_bytes_per_s bigint, oom_kills bigint, cpu_pressure_share double precision, memory_pressure_share double precision, memory_full_pressure_share double precision, io_pressure_share double precision, io_full_pressure_share double precision, disk_read_bytes_per_s bigint, disk_write_bytes_per_s bigint, network_received_bytes_per_s bigint, network_sent_bytes_per_s bigint, process_count bigint, thread_count bigint, running_count bigint, sleeping_count bigint, blocked_count bigint, stopped_count bigint, zombie_count bigint, cgroup_cpu_cores double precision, cgroup_quota_cores double precision, cgroup_throttled_share double precision, cgroup_memory_bytes bigint, cgroup_memory_limit_bytes bigint)
 LANGUAGE sql
 STABLE
AS $function$

    SELECT s.host, s.ts, covered.interval_s, s.recorded_s ,
    round(s.cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    (s.peak_cpu_cores)::float8,
    round(s.unattributed_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    round(s.user_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    round(s.nice_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    round(s.system_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    round(s.irq_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    round(s.iowait_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    round(s.steal_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    (s.cpu_count)::bigint,
    round(s.load1 * 100) / 100::float8,
    round(s.load5 * 100) / 100::float8,
    round(s.load15 * 100) / 100::float8,
    (s.run_queue_length)::bigint,
    round(s.context_switches_per_s * (s.recorded_s / covered.interval_s) * 100) / 100::float8,
    round(s.forks_per_s * (s.recorded_s / covered.interval_s) * 100) / 100::float8,
    (s.memory_total_bytes)::bigint,
    (s.memory_used_bytes)::bigint,
    (s.peak_memory_used_bytes)::bigint,
    (s.memory_cache_bytes)::bigint,
    (s.swap_total_bytes)::bigint,
    (s.swap_used_bytes)::bigint,
    (s.swap_in_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.swap_out_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.oom_kills)::bigint,
    round(s.cpu_pressure_share * 10000) / 10000::float8,
    round(s.memory_pressure_share * 10000) / 10000::float8,
    round(s.memory_full_pressure_share * 10000) / 10000::float8,
    round(s.io_pressure_share * 10000) / 10000::float8,
    round(s.io_full_pressure_share * 10000) / 10000::float8,
    (s.disk_read_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.disk_write_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.network_received_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.network_sent_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.process_count)::bigint,
    (s.thread_count)::bigint,
    (s.running_count)::bigint,
    (s.sleeping_count)::bigint,
    (s.blocked_count)::bigint,
    (s.stopped_count)::bigint,
    (s.zombie_count)::bigint,
    round(s.cgroup_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    (s.cgroup_quota_cores)::float8,
    round(s.cgroup_throttled_share * 10000) / 10000::float8,
    (s.cgroup_memory_bytes)::bigint,
    (s.cgroup_memory_limit_bytes)::bigint
    FROM (
      SELECT span.host, span.step, NULL::timestamptz AS bucket, max(s.ts) AS ts, sum(s.interval_s) AS recorded_s
         ,
    sum(s.cpu_cores * s.interval_s) / sum(s.interval_s) AS cpu_cores,
    max(s.peak_cpu_cores) AS peak_cpu_cores,
    sum(s.unattributed_cpu_cores * s.interval_s) / sum(s.interval_s) AS unattributed_cpu_cores,
    sum(s.user_cpu_cores * s.interval_s) / sum(s.interval_s) AS user_cpu_cores,
    sum(s.nice_cpu_cores * s.interval_s) / sum(s.interval_s) AS nice_cpu_cores,
    sum(s.system_cpu_cores * s.interval_s) / sum(s.interval_s) AS system_cpu_cores,
    sum(s.irq_cpu_cores * s.interval_s) / sum(s.interval_s) AS irq_cpu_cores,
    sum(s.iowait_cpu_cores * s.interval_s) / sum(s.interval_s) AS iowait_cpu_cores,
    sum(s.steal_cpu_cores * s.interval_s) / sum(s.interval_s) AS steal_cpu_cores,
    (array_agg(s.cpu_count ORDER BY s.ts DESC) FILTER (WHERE s.cpu_count IS NOT NULL))[1] AS cpu_count,
    sum(s.load1 * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.load1 IS NOT NULL) AS load1,
    sum(s.load5 * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.load5 IS NOT NULL) AS load5,
    sum(s.load15 * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.load15 IS NOT NULL) AS load15,
    sum(s.run_queue_length * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.run_queue_length IS NOT NULL) AS run_queue_length,
    sum(s.context_switches_per_s * s.interval_s) / sum(s.interval_s) AS context_switches_per_s,
    sum(s.forks_per_s * s.interval_s) / sum(s.interval_s) AS forks_per_s,
    (array_agg(s.memory_total_bytes ORDER BY s.ts DESC) FILTER (WHERE s.memory_total_bytes IS NOT NULL))[1] AS memory_total_bytes,
    sum(s.memory_used_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_used_bytes IS NOT NULL) AS memory_used_bytes,
    max(s.peak_memory_used_bytes) AS peak_memory_used_bytes,
    sum(s.memory_cache_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_cache_bytes IS NOT NULL) AS memory_cache_bytes,
    (array_agg(s.swap_total_bytes ORDER BY s.ts DESC) FILTER (WHERE s.swap_total_bytes IS NOT NULL))[1] AS swap_total_bytes,
    sum(s.swap_used_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.swap_used_bytes IS NOT NULL) AS swap_used_bytes,
    sum(s.swap_in_bytes_per_s * s.interval_s) / sum(s.interval_s) AS swap_in_bytes_per_s,
    sum(s.swap_out_bytes_per_s * s.interval_s) / sum(s.interval_s) AS swap_out_bytes_per_s,
    sum(s.oom_kills) AS oom_kills,
    sum(s.cpu_pressure_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.cpu_pressure_share IS NOT NULL) AS cpu_pressure_share,
    sum(s.memory_pressure_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_pressure_share IS NOT NULL) AS memory_pressure_share,
    sum(s.memory_full_pressure_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_full_pressure_share IS NOT NULL) AS memory_full_pressure_share,
    sum(s.io_pressure_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.io_pressure_share IS NOT NULL) AS io_pressure_share,
    sum(s.io_full_pressure_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.io_full_pressure_share IS NOT NULL) AS io_full_pressure_share,
    sum(s.disk_read_bytes_per_s * s.interval_s) / sum(s.interval_s) AS disk_read_bytes_per_s,
    sum(s.disk_write_bytes_per_s * s.interval_s) / sum(s.interval_s) AS disk_write_bytes_per_s,
    sum(s.network_received_bytes_per_s * s.interval_s) / sum(s.interval_s) AS network_received_bytes_per_s,
    sum(s.network_sent_bytes_per_s * s.interval_s) / sum(s.interval_s) AS network_sent_bytes_per_s,
    sum(s.process_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.process_count IS NOT NULL) AS process_count,
    sum(s.thread_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thread_count IS NOT NULL) AS thread_count,
    sum(s.running_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.running_count IS NOT NULL) AS running_count,
    sum(s.sleeping_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.sleeping_count IS NOT NULL) AS sleeping_count,
    sum(s.blocked_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.blocked_count IS NOT NULL) AS blocked_count,
    sum(s.stopped_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.stopped_count IS NOT NULL) AS stopped_count,
    sum(s.zombie_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.zombie_count IS NOT NULL) AS zombie_count,
    sum(s.cgroup_cpu_cores * s.interval_s) / sum(s.interval_s) AS cgroup_cpu_cores,
    (array_agg(s.cgroup_quota_cores ORDER BY s.ts DESC) FILTER (WHERE s.cgroup_quota_cores IS NOT NULL))[1] AS cgroup_quota_cores,
    sum(s.cgroup_throttled_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.cgroup_throttled_share IS NOT NULL) AS cgroup_throttled_share,
    sum(s.cgroup_memory_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.cgroup_memory_bytes IS NOT NULL) AS cgroup_memory_bytes,
    (array_agg(s.cgroup_memory_limit_bytes ORDER BY s.ts DESC) FILTER (WHERE s.cgroup_memory_limit_bytes IS NOT NULL))[1] AS cgroup_memory_limit_bytes
      FROM proctrail.window_spans(host_name, from_ts, to_ts, 300) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s ,
    s.cpu_cores::float8 AS cpu_cores,
    s.peak_cpu_cores::float8 AS peak_cpu_cores,
    s.unattributed_cpu_cores::float8 AS unattributed_cpu_cores,
    s.user_cpu_cores::float8 AS user_cpu_cores,
    s.nice_cpu_cores::float8 AS nice_cpu_cores,
    s.system_cpu_cores::float8 AS system_cpu_cores,
    s.irq_cpu_cores::float8 AS irq_cpu_cores,
    s.iowait_cpu_cores::float8 AS iowait_cpu_cores,
    s.steal_cpu_cores::float8 AS steal_cpu_cores,
    s.cpu_count::bigint AS cpu_count,
    s.load1::float8 AS load1,
    s.load5::float8 AS load5,
    s.load15::float8 AS load15,
    s.run_queue_length::float8 AS run_queue_length,
    s.context_switches_per_s::float8 AS context_switches_per_s,
    s.forks_per_s::float8 AS forks_per_s,
    s.memory_total_bytes::bigint AS memory_total_bytes,
    s.memory_used_bytes::float8 AS memory_used_bytes,
    s.peak_memory_used_bytes::bigint AS peak_memory_used_bytes,
    s.memory_cache_bytes::float8 AS memory_cache_bytes,
    s.swap_total_bytes::bigint AS swap_total_bytes,
    s.swap_used_bytes::float8 AS swap_used_bytes,
    s.swap_in_bytes_per_s::float8 AS swap_in_bytes_per_s,
    s.swap_out_bytes_per_s::float8 AS swap_out_bytes_per_s,
    s.oom_kills::bigint AS oom_kills,
    s.cpu_pressure_share::float8 AS cpu_pressure_share,
    s.memory_pressure_share::float8 AS memory_pressure_share,
    s.memory_full_pressure_share::float8 AS memory_full_pressure_share,
    s.io_pressure_share::float8 AS io_pressure_share,
    s.io_full_pressure_share::float8 AS io_full_pressure_share,
    s.disk_read_bytes_per_s::float8 AS disk_read_bytes_per_s,
    s.disk_write_bytes_per_s::float8 AS disk_write_bytes_per_s,
    s.network_received_bytes_per_s::float8 AS network_received_bytes_per_s,
    s.network_sent_bytes_per_s::float8 AS network_sent_bytes_per_s,
    s.process_count::float8 AS process_count,
    s.thread_count::float8 AS thread_count,
    s.running_count::float8 AS running_count,
    s.sleeping_count::float8 AS sleeping_count,
    s.blocked_count::float8 AS blocked_count,
    s.stopped_count::float8 AS stopped_count,
    s.zombie_count::float8 AS zombie_count,
    s.cgroup_cpu_cores::float8 AS cgroup_cpu_cores,
    s.cgroup_quota_cores::float8 AS cgroup_quota_cores,
    s.cgroup_throttled_share::float8 AS cgroup_throttled_share,
    s.cgroup_memory_bytes::float8 AS cgroup_memory_bytes,
    s.cgroup_memory_limit_bytes::bigint AS cgroup_memory_limit_bytes FROM proctrail.host_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s ,
    s.cpu_cores::float8 AS cpu_cores,
    s.peak_cpu_cores::float8 AS peak_cpu_cores,
    s.unattributed_cpu_cores::float8 AS unattributed_cpu_cores,
    s.user_cpu_cores::float8 AS user_cpu_cores,
    s.nice_cpu_cores::float8 AS nice_cpu_cores,
    s.system_cpu_cores::float8 AS system_cpu_cores,
    s.irq_cpu_cores::float8 AS irq_cpu_cores,
    s.iowait_cpu_cores::float8 AS iowait_cpu_cores,
    s.steal_cpu_cores::float8 AS steal_cpu_cores,
    s.cpu_count::bigint AS cpu_count,
    s.load1::float8 AS load1,
    s.load5::float8 AS load5,
    s.load15::float8 AS load15,
    s.run_queue_length::float8 AS run_queue_length,
    s.context_switches_per_s::float8 AS context_switches_per_s,
    s.forks_per_s::float8 AS forks_per_s,
    s.memory_total_bytes::bigint AS memory_total_bytes,
    s.memory_used_bytes::float8 AS memory_used_bytes,
    s.peak_memory_used_bytes::bigint AS peak_memory_used_bytes,
    s.memory_cache_bytes::float8 AS memory_cache_bytes,
    s.swap_total_bytes::bigint AS swap_total_bytes,
    s.swap_used_bytes::float8 AS swap_used_bytes,
    s.swap_in_bytes_per_s::float8 AS swap_in_bytes_per_s,
    s.swap_out_bytes_per_s::float8 AS swap_out_bytes_per_s,
    s.oom_kills::bigint AS oom_kills,
    s.cpu_pressure_share::float8 AS cpu_pressure_share,
    s.memory_pressure_share::float8 AS memory_pressure_share,
    s.memory_full_pressure_share::float8 AS memory_full_pressure_share,
    s.io_pressure_share::float8 AS io_pressure_share,
    s.io_full_pressure_share::float8 AS io_full_pressure_share,
    s.disk_read_bytes_per_s::float8 AS disk_read_bytes_per_s,
    s.disk_write_bytes_per_s::float8 AS disk_write_bytes_per_s,
    s.network_received_bytes_per_s::float8 AS network_received_bytes_per_s,
    s.network_sent_bytes_per_s::float8 AS network_sent_bytes_per_s,
    s.process_count::float8 AS process_count,
    s.thread_count::float8 AS thread_count,
    s.running_count::float8 AS running_count,
    s.sleeping_count::float8 AS sleeping_count,
    s.blocked_count::float8 AS blocked_count,
    s.stopped_count::float8 AS stopped_count,
    s.zombie_count::float8 AS zombie_count,
    s.cgroup_cpu_cores::float8 AS cgroup_cpu_cores,
    s.cgroup_quota_cores::float8 AS cgroup_quota_cores,
    s.cgroup_throttled_share::float8 AS cgroup_throttled_share,
    s.cgroup_memory_bytes::float8 AS cgroup_memory_bytes,
    s.cgroup_memory_limit_bytes::bigint AS cgroup_memory_limit_bytes FROM proctrail.host_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 300 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(host_summary.from_ts, host_summary.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(host_summary.to_ts, 'infinity'), 3600)
      ) s
      WHERE true
      GROUP BY 1, 2, 3
    ) s
    CROSS JOIN LATERAL (SELECT s.recorded_s AS interval_s OFFSET 0) covered
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.ingest(writer uuid, write_number bigint, is_complete boolean, ticks json)
 RETURNS TABLE(host text, stored integer, is_duplicate boolean)
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET plan_cache_mode TO 'force_generic_plan'
 SET enable_seqscan TO 'off'
 SET jit TO 'off'
AS $function$
DECLARE
  host_ticks proctrail.tick_input[];
BEGIN
  FOR host, host_ticks IN
    SELECT t.host, array_agg(t) FROM json_populate_recordset(NULL::proctrail.tick_input, ticks) t GROUP BY 1 ORDER BY 1
  LOOP
    SELECT * INTO stored, is_duplicate FROM proctrail.store_host_ticks(host, writer, write_number, is_complete, host_ticks);
    RETURN NEXT;
  END LOOP;
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.is_constant(items anyarray)
 RETURNS boolean
 LANGUAGE sql
 IMMUTABLE PARALLEL SAFE
AS $function$ SELECT cardinality(array_remove(items, items[1])) = 0 $function$
;

CREATE OR REPLACE FUNCTION proctrail.is_newer(a proctrail.tick_order, b proctrail.tick_order)
 RETURNS boolean
 LANGUAGE sql
 IMMUTABLE PARALLEL SAFE
AS $function$
  SELECT CASE WHEN a.run_id = b.run_id THEN a.sequence >= b.sequence ELSE coalesce(a.capped_ts >= b.capped_ts, true) END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.is_per_process(series_name text)
 RETURNS boolean
 LANGUAGE sql
 STABLE
AS $function$
  SELECT EXISTS (SELECT FROM proctrail.series_fields WHERE series = series_name AND name = 'process_id')
$function$
;

CREATE OR REPLACE FUNCTION proctrail.lock_maintenance()
 RETURNS void
 LANGUAGE plpgsql
AS $function$
BEGIN
  PERFORM FROM proctrail.maintenance_state FOR UPDATE SKIP LOCKED;
  IF NOT FOUND THEN
    RAISE object_in_use USING MESSAGE = 'maintenance is already running';
  END IF;
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.moment_spans(host_name text, moment timestamp with time zone, fine_s integer)
 RETURNS SETOF proctrail.span
 LANGUAGE plpgsql
 STABLE
AS $function$
BEGIN
  RETURN QUERY
  SELECT h.host, t.resolution_s, NULL::interval, t.from_ts, t.to_ts
  FROM proctrail.host_records h
  CROSS JOIN LATERAL (
    SELECT 0 AS resolution_s, h.last_seen_at AS from_ts, proctrail.shift(h.last_seen_at, 1e-6) AS to_ts WHERE moment IS NULL
    UNION ALL (
      SELECT 0, t.ts, proctrail.shift(t.ts, 1e-6)
      FROM (
        SELECT host_id, ts, interval_ms FROM proctrail.hot_ticks
        UNION ALL SELECT host_id, ts, interval_ms FROM proctrail.packed_ticks
      ) t
      WHERE t.host_id = h.host_id AND t.ts >= moment AND t.ts < proctrail.shift(moment, 3600)
        AND proctrail.shift(t.ts, t.interval_ms / -1000.0) < moment
      ORDER BY t.ts LIMIT 1
    ) UNION ALL (
      SELECT 0, t.ts, proctrail.shift(t.ts, 1e-6)
      FROM (
        SELECT host_id, ts, interval_ms FROM proctrail.hot_ticks
        UNION ALL SELECT host_id, ts, interval_ms FROM proctrail.packed_ticks
      ) t
      WHERE t.host_id = h.host_id AND t.ts < moment AND t.ts > proctrail.shift(moment, -3600)
        AND proctrail.shift(t.ts, 60 + t.interval_ms / 1000.0) >= moment
      ORDER BY t.ts DESC LIMIT 1
    )
    UNION ALL
    SELECT fine_s, start, proctrail.shift(start, fine_s) FROM proctrail.bucket(moment, fine_s * interval '1 second') start
    WHERE moment < (SELECT raw_since FROM proctrail.maintenance_state)
    LIMIT 1
  ) t
  WHERE host_name IS NULL OR h.host = host_name;
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.pack(samples bigint[], try_decimal boolean DEFAULT false)
 RETURNS bit varying
 LANGUAGE plpgsql
 IMMUTABLE
AS $function$
DECLARE
  sample_count integer := cardinality(samples);
  change_map varbit;
  kept bigint[];
  decimals bigint[];
  is_decimal boolean := false;
  is_wide boolean;
  base bigint;
  step bigint;
  highest bigint;
  width integer;
  codes varbit;
BEGIN
  IF proctrail.is_constant(samples) THEN
    RETURN NULL;
  END IF;

  SELECT proctrail.bit_concat(CASE WHEN value IS DISTINCT FROM previous THEN B'1' ELSE B'0' END),
    array_agg(value) FILTER (WHERE value IS DISTINCT FROM previous), min(value), max(value), proctrail.gcd_of(value)
  INTO change_map, kept, base, highest, step
  -- The first sample is given a predecessor that differs from it.
  FROM (SELECT unnest(samples), unnest(coalesce(samples[1] # 1, 0) || samples[:sample_count - 1])) pairs(value, previous);
  step := CASE WHEN step BETWEEN 1 AND 32767 THEN step ELSE gcd(step, 16384) END;

  IF try_decimal AND highest / step - base / step > 4000 THEN
    SELECT array_agg(code), bool_and(proctrail.from_decimal_code(code) = value) INTO decimals, is_decimal
    FROM (SELECT value, proctrail.to_decimal_code(value) AS code FROM (SELECT unnest(kept)) k(value) OFFSET 0) coded;
    IF is_decimal THEN
      kept := decimals;
      base := proctrail.to_decimal_code(base);
      highest := proctrail.to_decimal_code(highest);
      step := 1;
    END IF;
  END IF;

  width := 65 - position(B'1' IN ((highest - base) / step + 1)::bit(64));
  IF (sample_count - cardinality(kept)) * width <= sample_count OR sample_count > 511 THEN
    change_map := B'';
    kept := CASE WHEN is_decimal
      THEN ARRAY(SELECT proctrail.to_decimal_code(value) FROM (SELECT unnest(samples)) s(value)) ELSE samples END;
  END IF;

  SELECT proctrail.bit_concat(pg_catalog.bit(coalesce((value - base) / step + 1, 0), width)) INTO codes
  FROM (SELECT unnest(kept)) k(value);
  base := base / step;
  is_wide := abs(base) > 2147483647;
  RETURN base::bit(32) || step::bit(15) || is_wide::integer::bit(1) || is_decimal::integer::bit(1)
    || length(change_map)::bit(9) || width::bit(6) || change_map || codes
    || CASE WHEN is_wide THEN base::bit(64)::varbit ELSE B'' END;
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.pack_app_block(host_key integer, times timestamp with time zone[])
 RETURNS void
 LANGUAGE plpgsql
AS $function$
    BEGIN
      INSERT INTO proctrail.app_chunks (host_id, block_ts, first_slot, last_slot, presence
        ,
    app ,
    cpu_cores, cpu_cores_bits,
    peak_cpu_cores, peak_cpu_cores_bits,
    child_cpu_cores, child_cpu_cores_bits,
    memory_bytes, memory_bytes_bits,
    peak_memory_bytes, peak_memory_bytes_bits,
    growth_bytes_per_s, growth_bytes_per_s_bits,
    read_bytes_per_s, read_bytes_per_s_bits,
    write_bytes_per_s, write_bytes_per_s_bits,
    backlog_bytes, backlog_bytes_bits,
    fd_count, fd_count_bits,
    process_count, process_count_bits,
    thread_count, thread_count_bits)
      SELECT host_key, times[1], slots[1], slots[cardinality(slots)], proctrail.presence_map(slots)
        ,
    app ,
    CASE WHEN proctrail.is_constant(cpu_cores) THEN cpu_cores[1] END, proctrail.pack(cpu_cores, 'f'),
    CASE WHEN proctrail.is_constant(peak_cpu_cores) THEN peak_cpu_cores[1] END, proctrail.pack(peak_cpu_cores, 'f'),
    CASE WHEN proctrail.is_constant(child_cpu_cores) THEN child_cpu_cores[1] END, proctrail.pack(child_cpu_cores, 'f'),
    CASE WHEN proctrail.is_constant(memory_bytes) THEN memory_bytes[1] END, proctrail.pack(memory_bytes, 'f'),
    CASE WHEN proctrail.is_constant(peak_memory_bytes) THEN peak_memory_bytes[1] END, proctrail.pack(peak_memory_bytes, 'f'),
    CASE WHEN proctrail.is_constant(growth_bytes_per_s) THEN growth_bytes_per_s[1] END, proctrail.pack(growth_bytes_per_s, 't'),
    CASE WHEN proctrail.is_constant(read_bytes_per_s) THEN read_bytes_per_s[1] END, proctrail.pack(read_bytes_per_s, 't'),
    CASE WHEN proctrail.is_constant(write_bytes_per_s) THEN write_bytes_per_s[1] END, proctrail.pack(write_bytes_per_s, 't'),
    CASE WHEN proctrail.is_constant(backlog_bytes) THEN backlog_bytes[1] END, proctrail.pack(backlog_bytes, 'f'),
    CASE WHEN proctrail.is_constant(fd_count) THEN fd_count[1] END, proctrail.pack(fd_count, 'f'),
    CASE WHEN proctrail.is_constant(process_count) THEN process_count[1] END, proctrail.pack(process_count, 'f'),
    CASE WHEN proctrail.is_constant(thread_count) THEN thread_count[1] END, proctrail.pack(thread_count, 'f')
      FROM (
        SELECT array_agg(r.slot) AS slots ,
    app ,
    array_agg(r.cpu_cores) AS cpu_cores,
    array_agg(r.peak_cpu_cores) AS peak_cpu_cores,
    array_agg(r.child_cpu_cores) AS child_cpu_cores,
    array_agg(r.memory_bytes) AS memory_bytes,
    array_agg(r.peak_memory_bytes) AS peak_memory_bytes,
    array_agg(r.growth_bytes_per_s) AS growth_bytes_per_s,
    array_agg(r.read_bytes_per_s) AS read_bytes_per_s,
    array_agg(r.write_bytes_per_s) AS write_bytes_per_s,
    array_agg(r.backlog_bytes) AS backlog_bytes,
    array_agg(r.fd_count) AS fd_count,
    array_agg(r.process_count) AS process_count,
    array_agg(r.thread_count) AS thread_count
        FROM (
          SELECT k.slot::integer, r.*
          FROM unnest(times) WITH ORDINALITY AS k(ts, slot)
          CROSS JOIN LATERAL (
            SELECT r.* FROM proctrail.hot_ticks t, unnest(t.app_samples) r
            WHERE t.host_id = host_key AND t.ts = k.ts OFFSET 0
          ) r
          ORDER BY host_key ,
    app, k.slot
        ) r
        GROUP BY host_key ,
    app
        OFFSET 0
      ) gathered;
    END
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.pack_beam_process_block(host_key integer, times timestamp with time zone[])
 RETURNS void
 LANGUAGE plpgsql
AS $function$
    BEGIN
      INSERT INTO proctrail.beam_process_chunks (host_id, block_ts, first_slot, last_slot, presence
        ,
    process_id,
    beam_pid ,
    registered_name, registered_name_bits,
    app, app_bits,
    initial_call, initial_call_bits,
    current_function, current_function_bits,
    stack_trace, stack_trace_bits,
    reductions_per_s, reductions_per_s_bits,
    memory_bytes, memory_bytes_bits,
    peak_memory_bytes, peak_memory_bytes_bits,
    growth_bytes_per_s, growth_bytes_per_s_bits,
    message_queue_len, message_queue_len_bits,
    peak_message_queue_len, peak_message_queue_len_bits,
    stack_bytes, stack_bytes_bits,
    heap_bytes, heap_bytes_bits,
    total_heap_bytes, total_heap_bytes_bits,
    binary_bytes, binary_bytes_bits)
      SELECT host_key, times[1], slots[1], slots[cardinality(slots)], proctrail.presence_map(slots)
        ,
    process_id,
    beam_pid ,
    proctrail.distinct_items(registered_name), proctrail.pack_positions(registered_name),
    proctrail.distinct_items(app), proctrail.pack_positions(app),
    proctrail.distinct_items(initial_call), proctrail.pack_positions(initial_call),
    proctrail.distinct_items(current_function), proctrail.pack_positions(current_function),
    proctrail.distinct_items(stack_trace), proctrail.pack_positions(stack_trace),
    CASE WHEN proctrail.is_constant(reductions_per_s) THEN reductions_per_s[1] END, proctrail.pack(reductions_per_s, 't'),
    CASE WHEN proctrail.is_constant(memory_bytes) THEN memory_bytes[1] END, proctrail.pack(memory_bytes, 'f'),
    CASE WHEN proctrail.is_constant(peak_memory_bytes) THEN peak_memory_bytes[1] END, proctrail.pack(peak_memory_bytes, 'f'),
    CASE WHEN proctrail.is_constant(growth_bytes_per_s) THEN growth_bytes_per_s[1] END, proctrail.pack(growth_bytes_per_s, 't'),
    CASE WHEN proctrail.is_constant(message_queue_len) THEN message_queue_len[1] END, proctrail.pack(message_queue_len, 'f'),
    CASE WHEN proctrail.is_constant(peak_message_queue_len) THEN peak_message_queue_len[1] END, proctrail.pack(peak_message_queue_len, 'f'),
    CASE WHEN proctrail.is_constant(stack_bytes) THEN stack_bytes[1] END, proctrail.pack(stack_bytes, 'f'),
    CASE WHEN proctrail.is_constant(heap_bytes) THEN heap_bytes[1] END, proctrail.pack(heap_bytes, 'f'),
    CASE WHEN proctrail.is_constant(total_heap_bytes) THEN total_heap_bytes[1] END, proctrail.pack(total_heap_bytes, 'f'),
    CASE WHEN proctrail.is_constant(binary_bytes) THEN binary_bytes[1] END, proctrail.pack(binary_bytes, 'f')
      FROM (
        SELECT array_agg(r.slot) AS slots ,
    process_id,
    beam_pid ,
    array_agg(r.registered_name) AS registered_name,
    array_agg(r.app) AS app,
    array_agg(r.initial_call) AS initial_call,
    array_agg(r.current_function) AS current_function,
    array_agg(r.stack_trace) AS stack_trace,
    array_agg(r.reductions_per_s) AS reductions_per_s,
    array_agg(r.memory_bytes) AS memory_bytes,
    array_agg(r.peak_memory_bytes) AS peak_memory_bytes,
    array_agg(r.growth_bytes_per_s) AS growth_bytes_per_s,
    array_agg(r.message_queue_len) AS message_queue_len,
    array_agg(r.peak_message_queue_len) AS peak_message_queue_len,
    array_agg(r.stack_bytes) AS stack_bytes,
    array_agg(r.heap_bytes) AS heap_bytes,
    array_agg(r.total_heap_bytes) AS total_heap_bytes,
    array_agg(r.binary_bytes) AS binary_bytes
        FROM (
          SELECT k.slot::integer, r.*
          FROM unnest(times) WITH ORDINALITY AS k(ts, slot)
          CROSS JOIN LATERAL (
            SELECT r.* FROM proctrail.hot_ticks t, unnest(t.beam_process_samples) r
            WHERE t.host_id = host_key AND t.ts = k.ts OFFSET 0
          ) r
          ORDER BY host_key ,
    process_id,
    beam_pid, k.slot
        ) r
        GROUP BY host_key ,
    process_id,
    beam_pid
        OFFSET 0
      ) gathered;
    END
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.pack_collector_block(host_key integer, times timestamp with time zone[])
 RETURNS void
 LANGUAGE plpgsql
AS $function$
    BEGIN
      INSERT INTO proctrail.collector_chunks (host_id, block_ts, first_slot, last_slot, presence
         ,
    sweep_seconds, sweep_seconds_bits,
    cpu_cores, cpu_cores_bits,
    rss_bytes, rss_bytes_bits,
    heap_bytes, heap_bytes_bits,
    thinning_level, thinning_level_bits,
    denied_reads, denied_reads_bits,
    buffer_ticks, buffer_ticks_bits,
    buffer_bytes, buffer_bytes_bits,
    spool_bytes, spool_bytes_bits,
    lag_seconds, lag_seconds_bits,
    merged_ticks, merged_ticks_bits,
    dropped_ticks, dropped_ticks_bits,
    skipped_probe_lines, skipped_probe_lines_bits)
      SELECT host_key, times[1], slots[1], slots[cardinality(slots)], proctrail.presence_map(slots)
         ,
    CASE WHEN proctrail.is_constant(sweep_seconds) THEN sweep_seconds[1] END, proctrail.pack(sweep_seconds, 't'),
    CASE WHEN proctrail.is_constant(cpu_cores) THEN cpu_cores[1] END, proctrail.pack(cpu_cores, 'f'),
    CASE WHEN proctrail.is_constant(rss_bytes) THEN rss_bytes[1] END, proctrail.pack(rss_bytes, 'f'),
    CASE WHEN proctrail.is_constant(heap_bytes) THEN heap_bytes[1] END, proctrail.pack(heap_bytes, 'f'),
    CASE WHEN proctrail.is_constant(thinning_level) THEN thinning_level[1] END, proctrail.pack(thinning_level, 'f'),
    CASE WHEN proctrail.is_constant(denied_reads) THEN denied_reads[1] END, proctrail.pack(denied_reads, 'f'),
    CASE WHEN proctrail.is_constant(buffer_ticks) THEN buffer_ticks[1] END, proctrail.pack(buffer_ticks, 'f'),
    CASE WHEN proctrail.is_constant(buffer_bytes) THEN buffer_bytes[1] END, proctrail.pack(buffer_bytes, 'f'),
    CASE WHEN proctrail.is_constant(spool_bytes) THEN spool_bytes[1] END, proctrail.pack(spool_bytes, 'f'),
    CASE WHEN proctrail.is_constant(lag_seconds) THEN lag_seconds[1] END, proctrail.pack(lag_seconds, 't'),
    CASE WHEN proctrail.is_constant(merged_ticks) THEN merged_ticks[1] END, proctrail.pack(merged_ticks, 'f'),
    CASE WHEN proctrail.is_constant(dropped_ticks) THEN dropped_ticks[1] END, proctrail.pack(dropped_ticks, 'f'),
    CASE WHEN proctrail.is_constant(skipped_probe_lines) THEN skipped_probe_lines[1] END, proctrail.pack(skipped_probe_lines, 'f')
      FROM (
        SELECT array_agg(r.slot) AS slots  ,
    array_agg(r.sweep_seconds) AS sweep_seconds,
    array_agg(r.cpu_cores) AS cpu_cores,
    array_agg(r.rss_bytes) AS rss_bytes,
    array_agg(r.heap_bytes) AS heap_bytes,
    array_agg(r.thinning_level) AS thinning_level,
    array_agg(r.denied_reads) AS denied_reads,
    array_agg(r.buffer_ticks) AS buffer_ticks,
    array_agg(r.buffer_bytes) AS buffer_bytes,
    array_agg(r.spool_bytes) AS spool_bytes,
    array_agg(r.lag_seconds) AS lag_seconds,
    array_agg(r.merged_ticks) AS merged_ticks,
    array_agg(r.dropped_ticks) AS dropped_ticks,
    array_agg(r.skipped_probe_lines) AS skipped_probe_lines
        FROM (
          SELECT k.slot::integer, r.*
          FROM unnest(times) WITH ORDINALITY AS k(ts, slot)
          CROSS JOIN LATERAL (
            SELECT r.* FROM proctrail.hot_ticks t, unnest(t.collector_samples) r
            WHERE t.host_id = host_key AND t.ts = k.ts OFFSET 0
          ) r
          ORDER BY host_key , k.slot
        ) r
        GROUP BY host_key
        OFFSET 0
      ) gathered;
    END
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.pack_host_block(host_key integer, times timestamp with time zone[])
 RETURNS void
 LANGUAGE plpgsql
AS $function$
    BEGIN
      INSERT INTO proctrail.host_chunks (host_id, block_ts, first_slot, last_slot, presence
         ,
    cpu_cores, cpu_cores_bits,
    peak_cpu_cores, peak_cpu_cores_bits,
    unattributed_cpu_cores, unattributed_cpu_cores_bits,
    user_cpu_cores, user_cpu_cores_bits,
    nice_cpu_cores, nice_cpu_cores_bits,
    system_cpu_cores, system_cpu_cores_bits,
    irq_cpu_cores, irq_cpu_cores_bits,
    iowait_cpu_cores, iowait_cpu_cores_bits,
    steal_cpu_cores, steal_cpu_cores_bits,
    cpu_count, cpu_count_bits,
    load1, load1_bits,
    load5, load5_bits,
    load15, load15_bits,
    run_queue_length, run_queue_length_bits,
    context_switches_per_s, context_switches_per_s_bits,
    forks_per_s, forks_per_s_bits,
    memory_total_bytes, memory_total_bytes_bits,
    memory_used_bytes, memory_used_bytes_bits,
    peak_memory_used_bytes, peak_memory_used_bytes_bits,
    memory_cache_bytes, memory_cache_bytes_bits,
    swap_total_bytes, swap_total_bytes_bits,
    swap_used_bytes, swap_used_bytes_bits,
    swap_in_bytes_per_s, swap_in_bytes_per_s_bits,
    swap_out_bytes_per_s, swap_out_bytes_per_s_bits,
    oom_kills, oom_kills_bits,
    cpu_pressure_share, cpu_pressure_share_bits,
    memory_pressure_share, memory_pressure_share_bits,
    memory_full_pressure_share, memory_full_pressure_share_bits,
    io_pressure_share, io_pressure_share_bits,
    io_full_pressure_share, io_full_pressure_share_bits,
    disk_read_bytes_per_s, disk_read_bytes_per_s_bits,
    disk_write_bytes_per_s, disk_write_bytes_per_s_bits,
    network_received_bytes_per_s, network_received_bytes_per_s_bits,
    network_sent_bytes_per_s, network_sent_bytes_per_s_bits,
    process_count, process_count_bits,
    thread_count, thread_count_bits,
    running_count, running_count_bits,
    sleeping_count, sleeping_count_bits,
    blocked_count, blocked_count_bits,
    stopped_count, stopped_count_bits,
    zombie_count, zombie_count_bits,
    cgroup_cpu_cores, cgroup_cpu_cores_bits,
    cgroup_quota_cores, cgroup_quota_cores_bits,
    cgroup_throttled_share, cgroup_throttled_share_bits,
    cgroup_memory_bytes, cgroup_memory_bytes_bits,
    cgroup_memory_limit_bytes, cgroup_memory_limit_bytes_bits)
      SELECT host_key, times[1], slots[1], slots[cardinality(slots)], proctrail.presence_map(slots)
         ,
    CASE WHEN proctrail.is_constant(cpu_cores) THEN cpu_cores[1] END, proctrail.pack(cpu_cores, 'f'),
    CASE WHEN proctrail.is_constant(peak_cpu_cores) THEN peak_cpu_cores[1] END, proctrail.pack(peak_cpu_cores, 'f'),
    CASE WHEN proctrail.is_constant(unattributed_cpu_cores) THEN unattributed_cpu_cores[1] END, proctrail.pack(unattributed_cpu_cores, 'f'),
    CASE WHEN proctrail.is_constant(user_cpu_cores) THEN user_cpu_cores[1] END, proctrail.pack(user_cpu_cores, 'f'),
    CASE WHEN proctrail.is_constant(nice_cpu_cores) THEN nice_cpu_cores[1] END, proctrail.pack(nice_cpu_cores, 'f'),
    CASE WHEN proctrail.is_constant(system_cpu_cores) THEN system_cpu_cores[1] END, proctrail.pack(system_cpu_cores, 'f'),
    CASE WHEN proctrail.is_constant(irq_cpu_cores) THEN irq_cpu_cores[1] END, proctrail.pack(irq_cpu_cores, 'f'),
    CASE WHEN proctrail.is_constant(iowait_cpu_cores) THEN iowait_cpu_cores[1] END, proctrail.pack(iowait_cpu_cores, 'f'),
    CASE WHEN proctrail.is_constant(steal_cpu_cores) THEN steal_cpu_cores[1] END, proctrail.pack(steal_cpu_cores, 'f'),
    CASE WHEN proctrail.is_constant(cpu_count) THEN cpu_count[1] END, proctrail.pack(cpu_count, 'f'),
    CASE WHEN proctrail.is_constant(load1) THEN load1[1] END, proctrail.pack(load1, 'f'),
    CASE WHEN proctrail.is_constant(load5) THEN load5[1] END, proctrail.pack(load5, 'f'),
    CASE WHEN proctrail.is_constant(load15) THEN load15[1] END, proctrail.pack(load15, 'f'),
    CASE WHEN proctrail.is_constant(run_queue_length) THEN run_queue_length[1] END, proctrail.pack(run_queue_length, 'f'),
    CASE WHEN proctrail.is_constant(context_switches_per_s) THEN context_switches_per_s[1] END, proctrail.pack(context_switches_per_s, 't'),
    CASE WHEN proctrail.is_constant(forks_per_s) THEN forks_per_s[1] END, proctrail.pack(forks_per_s, 't'),
    CASE WHEN proctrail.is_constant(memory_total_bytes) THEN memory_total_bytes[1] END, proctrail.pack(memory_total_bytes, 'f'),
    CASE WHEN proctrail.is_constant(memory_used_bytes) THEN memory_used_bytes[1] END, proctrail.pack(memory_used_bytes, 'f'),
    CASE WHEN proctrail.is_constant(peak_memory_used_bytes) THEN peak_memory_used_bytes[1] END, proctrail.pack(peak_memory_used_bytes, 'f'),
    CASE WHEN proctrail.is_constant(memory_cache_bytes) THEN memory_cache_bytes[1] END, proctrail.pack(memory_cache_bytes, 'f'),
    CASE WHEN proctrail.is_constant(swap_total_bytes) THEN swap_total_bytes[1] END, proctrail.pack(swap_total_bytes, 'f'),
    CASE WHEN proctrail.is_constant(swap_used_bytes) THEN swap_used_bytes[1] END, proctrail.pack(swap_used_bytes, 'f'),
    CASE WHEN proctrail.is_constant(swap_in_bytes_per_s) THEN swap_in_bytes_per_s[1] END, proctrail.pack(swap_in_bytes_per_s, 't'),
    CASE WHEN proctrail.is_constant(swap_out_bytes_per_s) THEN swap_out_bytes_per_s[1] END, proctrail.pack(swap_out_bytes_per_s, 't'),
    CASE WHEN proctrail.is_constant(oom_kills) THEN oom_kills[1] END, proctrail.pack(oom_kills, 'f'),
    CASE WHEN proctrail.is_constant(cpu_pressure_share) THEN cpu_pressure_share[1] END, proctrail.pack(cpu_pressure_share, 'f'),
    CASE WHEN proctrail.is_constant(memory_pressure_share) THEN memory_pressure_share[1] END, proctrail.pack(memory_pressure_share, 'f'),
    CASE WHEN proctrail.is_constant(memory_full_pressure_share) THEN memory_full_pressure_share[1] END, proctrail.pack(memory_full_pressure_share, 'f'),
    CASE WHEN proctrail.is_constant(io_pressure_share) THEN io_pressure_share[1] END, proctrail.pack(io_pressure_share, 'f'),
    CASE WHEN proctrail.is_constant(io_full_pressure_share) THEN io_full_pressure_share[1] END, proctrail.pack(io_full_pressure_share, 'f'),
    CASE WHEN proctrail.is_constant(disk_read_bytes_per_s) THEN disk_read_bytes_per_s[1] END, proctrail.pack(disk_read_bytes_per_s, 't'),
    CASE WHEN proctrail.is_constant(disk_write_bytes_per_s) THEN disk_write_bytes_per_s[1] END, proctrail.pack(disk_write_bytes_per_s, 't'),
    CASE WHEN proctrail.is_constant(network_received_bytes_per_s) THEN network_received_bytes_per_s[1] END, proctrail.pack(network_received_bytes_per_s, 't'),
    CASE WHEN proctrail.is_constant(network_sent_bytes_per_s) THEN network_sent_bytes_per_s[1] END, proctrail.pack(network_sent_bytes_per_s, 't'),
    CASE WHEN proctrail.is_constant(process_count) THEN process_count[1] END, proctrail.pack(process_count, 'f'),
    CASE WHEN proctrail.is_constant(thread_count) THEN thread_count[1] END, proctrail.pack(thread_count, 'f'),
    CASE WHEN proctrail.is_constant(running_count) THEN running_count[1] END, proctrail.pack(running_count, 'f'),
    CASE WHEN proctrail.is_constant(sleeping_count) THEN sleeping_count[1] END, proctrail.pack(sleeping_count, 'f'),
    CASE WHEN proctrail.is_constant(blocked_count) THEN blocked_count[1] END, proctrail.pack(blocked_count, 'f'),
    CASE WHEN proctrail.is_constant(stopped_count) THEN stopped_count[1] END, proctrail.pack(stopped_count, 'f'),
    CASE WHEN proctrail.is_constant(zombie_count) THEN zombie_count[1] END, proctrail.pack(zombie_count, 'f'),
    CASE WHEN proctrail.is_constant(cgroup_cpu_cores) THEN cgroup_cpu_cores[1] END, proctrail.pack(cgroup_cpu_cores, 'f'),
    CASE WHEN proctrail.is_constant(cgroup_quota_cores) THEN cgroup_quota_cores[1] END, proctrail.pack(cgroup_quota_cores, 'f'),
    CASE WHEN proctrail.is_constant(cgroup_throttled_share) THEN cgroup_throttled_share[1] END, proctrail.pack(cgroup_throttled_share, 'f'),
    CASE WHEN proctrail.is_constant(cgroup_memory_bytes) THEN cgroup_memory_bytes[1] END, proctrail.pack(cgroup_memory_bytes, 'f'),
    CASE WHEN proctrail.is_constant(cgroup_memory_limit_bytes) THEN cgroup_memory_limit_bytes[1] END, proctrail.pack(cgroup_memory_limit_bytes, 'f')
      FROM (
        SELECT array_agg(r.slot) AS slots  ,
    array_agg(r.cpu_cores) AS cpu_cores,
    array_agg(r.peak_cpu_cores) AS peak_cpu_cores,
    array_agg(r.unattributed_cpu_cores) AS unattributed_cpu_cores,
    array_agg(r.user_cpu_cores) AS user_cpu_cores,
    array_agg(r.nice_cpu_cores) AS nice_cpu_cores,
    array_agg(r.system_cpu_cores) AS system_cpu_cores,
    array_agg(r.irq_cpu_cores) AS irq_cpu_cores,
    array_agg(r.iowait_cpu_cores) AS iowait_cpu_cores,
    array_agg(r.steal_cpu_cores) AS steal_cpu_cores,
    array_agg(r.cpu_count) AS cpu_count,
    array_agg(r.load1) AS load1,
    array_agg(r.load5) AS load5,
    array_agg(r.load15) AS load15,
    array_agg(r.run_queue_length) AS run_queue_length,
    array_agg(r.context_switches_per_s) AS context_switches_per_s,
    array_agg(r.forks_per_s) AS forks_per_s,
    array_agg(r.memory_total_bytes) AS memory_total_bytes,
    array_agg(r.memory_used_bytes) AS memory_used_bytes,
    array_agg(r.peak_memory_used_bytes) AS peak_memory_used_bytes,
    array_agg(r.memory_cache_bytes) AS memory_cache_bytes,
    array_agg(r.swap_total_bytes) AS swap_total_bytes,
    array_agg(r.swap_used_bytes) AS swap_used_bytes,
    array_agg(r.swap_in_bytes_per_s) AS swap_in_bytes_per_s,
    array_agg(r.swap_out_bytes_per_s) AS swap_out_bytes_per_s,
    array_agg(r.oom_kills) AS oom_kills,
    array_agg(r.cpu_pressure_share) AS cpu_pressure_share,
    array_agg(r.memory_pressure_share) AS memory_pressure_share,
    array_agg(r.memory_full_pressure_share) AS memory_full_pressure_share,
    array_agg(r.io_pressure_share) AS io_pressure_share,
    array_agg(r.io_full_pressure_share) AS io_full_pressure_share,
    array_agg(r.disk_read_bytes_per_s) AS disk_read_bytes_per_s,
    array_agg(r.disk_write_bytes_per_s) AS disk_write_bytes_per_s,
    array_agg(r.network_received_bytes_per_s) AS network_received_bytes_per_s,
    array_agg(r.network_sent_bytes_per_s) AS network_sent_bytes_per_s,
    array_agg(r.process_count) AS process_count,
    array_agg(r.thread_count) AS thread_count,
    array_agg(r.running_count) AS running_count,
    array_agg(r.sleeping_count) AS sleeping_count,
    array_agg(r.blocked_count) AS blocked_count,
    array_agg(r.stopped_count) AS stopped_count,
    array_agg(r.zombie_count) AS zombie_count,
    array_agg(r.cgroup_cpu_cores) AS cgroup_cpu_cores,
    array_agg(r.cgroup_quota_cores) AS cgroup_quota_cores,
    array_agg(r.cgroup_throttled_share) AS cgroup_throttled_share,
    array_agg(r.cgroup_memory_bytes) AS cgroup_memory_bytes,
    array_agg(r.cgroup_memory_limit_bytes) AS cgroup_memory_limit_bytes
        FROM (
          SELECT k.slot::integer, r.*
          FROM unnest(times) WITH ORDINALITY AS k(ts, slot)
          CROSS JOIN LATERAL (
            SELECT r.* FROM proctrail.hot_ticks t, unnest(t.host_samples) r
            WHERE t.host_id = host_key AND t.ts = k.ts OFFSET 0
          ) r
          ORDER BY host_key , k.slot
        ) r
        GROUP BY host_key
        OFFSET 0
      ) gathered;
    END
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.pack_hour(host_key integer, hour timestamp with time zone, pack_all boolean, OUT packed_count integer, OUT is_done boolean)
 RETURNS record
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '2s'
 SET work_mem TO '64MB'
 SET jit TO 'off'
 SET enable_seqscan TO 'off'
 SET plan_cache_mode TO 'force_generic_plan'
AS $function$
DECLARE
  max_ticks CONSTANT integer := 3600;
  times timestamptz[];
BEGIN
  PERFORM proctrail.lock_maintenance();
  hour := proctrail.bucket(hour, '1 hour');
  times := ARRAY(
    SELECT ts FROM proctrail.hot_ticks
    WHERE host_id = host_key AND ts < least(hour + interval '1 hour', proctrail.packing_horizon(pack_all))
      AND ts >= greatest(hour, (SELECT cutoff FROM proctrail._tier_cutoffs WHERE tier = 'rollup'))
    ORDER BY ts LIMIT max_ticks);
  packed_count := 0;
  IF cardinality(times) = 0 THEN
    is_done := true;
  ELSIF proctrail.create_partitions(proctrail.bucket(hour, '24 hours')) THEN
    -- New partitions are committed before rows move into them, or a query that is being planned would miss those.
    is_done := false;
  ELSE
    PERFORM proctrail.pack_ticks(host_key, times);
    packed_count := cardinality(times);
    is_done := packed_count < max_ticks;
  END IF;
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.pack_measures(samples double precision[])
 RETURNS bit varying
 LANGUAGE plpgsql
 IMMUTABLE
AS $function$
DECLARE
  scale double precision := proctrail.exact_scale(samples);
BEGIN
  IF scale IS NULL THEN
    RETURN proctrail.pack_positions(samples);
  END IF;
  RETURN proctrail.pack(ARRAY(SELECT round(unnest(samples) * scale)::bigint));
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.pack_positions(items anyarray)
 RETURNS bit varying
 LANGUAGE plpgsql
 IMMUTABLE
AS $function$
BEGIN
  IF proctrail.is_constant(items) THEN
    RETURN NULL;
  END IF;
  RETURN proctrail.pack(ARRAY(
    SELECT dense_rank() OVER (ORDER BY item) FROM unnest(items) WITH ORDINALITY AS i(item, n) ORDER BY n));
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.pack_process_block(host_key integer, times timestamp with time zone[])
 RETURNS void
 LANGUAGE plpgsql
AS $function$
    BEGIN
      INSERT INTO proctrail.process_chunks (host_id, block_ts, first_slot, last_slot, presence
        ,
    process_id ,
    state, state_bits,
    wait_channel, wait_channel_bits,
    cpu_cores, cpu_cores_bits,
    peak_cpu_cores, peak_cpu_cores_bits,
    user_cpu_cores, user_cpu_cores_bits,
    system_cpu_cores, system_cpu_cores_bits,
    child_cpu_cores, child_cpu_cores_bits,
    wait_cpu_cores, wait_cpu_cores_bits,
    throttled_share, throttled_share_bits,
    rss_bytes, rss_bytes_bits,
    peak_rss_bytes, peak_rss_bytes_bits,
    anon_bytes, anon_bytes_bits,
    file_bytes, file_bytes_bits,
    shared_bytes, shared_bytes_bits,
    swap_bytes, swap_bytes_bits,
    memory_limit_bytes, memory_limit_bytes_bits,
    growth_bytes_per_s, growth_bytes_per_s_bits,
    minor_faults_per_s, minor_faults_per_s_bits,
    major_faults_per_s, major_faults_per_s_bits,
    voluntary_switches_per_s, voluntary_switches_per_s_bits,
    involuntary_switches_per_s, involuntary_switches_per_s_bits,
    read_bytes_per_s, read_bytes_per_s_bits,
    write_bytes_per_s, write_bytes_per_s_bits,
    tcp_received_bytes_per_s, tcp_received_bytes_per_s_bits,
    tcp_sent_bytes_per_s, tcp_sent_bytes_per_s_bits,
    backlog_bytes, backlog_bytes_bits,
    peak_backlog_bytes, peak_backlog_bytes_bits,
    backlog_connections, backlog_connections_bits,
    fd_count, fd_count_bits,
    fd_limit, fd_limit_bits,
    file_fd_count, file_fd_count_bits,
    tcp_fd_count, tcp_fd_count_bits,
    udp_fd_count, udp_fd_count_bits,
    unix_fd_count, unix_fd_count_bits,
    pipe_fd_count, pipe_fd_count_bits,
    thread_count, thread_count_bits,
    zombie_child_count, zombie_child_count_bits)
      SELECT host_key, times[1], slots[1], slots[cardinality(slots)], proctrail.presence_map(slots)
        ,
    process_id ,
    proctrail.distinct_items(state), proctrail.pack_positions(state),
    proctrail.distinct_items(wait_channel), proctrail.pack_positions(wait_channel),
    CASE WHEN proctrail.is_constant(cpu_cores) THEN cpu_cores[1] END, proctrail.pack(cpu_cores, 'f'),
    CASE WHEN proctrail.is_constant(peak_cpu_cores) THEN peak_cpu_cores[1] END, proctrail.pack(peak_cpu_cores, 'f'),
    CASE WHEN proctrail.is_constant(user_cpu_cores) THEN user_cpu_cores[1] END, proctrail.pack(user_cpu_cores, 'f'),
    CASE WHEN proctrail.is_constant(system_cpu_cores) THEN system_cpu_cores[1] END, proctrail.pack(system_cpu_cores, 'f'),
    CASE WHEN proctrail.is_constant(child_cpu_cores) THEN child_cpu_cores[1] END, proctrail.pack(child_cpu_cores, 'f'),
    CASE WHEN proctrail.is_constant(wait_cpu_cores) THEN wait_cpu_cores[1] END, proctrail.pack(wait_cpu_cores, 'f'),
    CASE WHEN proctrail.is_constant(throttled_share) THEN throttled_share[1] END, proctrail.pack(throttled_share, 'f'),
    CASE WHEN proctrail.is_constant(rss_bytes) THEN rss_bytes[1] END, proctrail.pack(rss_bytes, 'f'),
    CASE WHEN proctrail.is_constant(peak_rss_bytes) THEN peak_rss_bytes[1] END, proctrail.pack(peak_rss_bytes, 'f'),
    CASE WHEN proctrail.is_constant(anon_bytes) THEN anon_bytes[1] END, proctrail.pack(anon_bytes, 'f'),
    CASE WHEN proctrail.is_constant(file_bytes) THEN file_bytes[1] END, proctrail.pack(file_bytes, 'f'),
    CASE WHEN proctrail.is_constant(shared_bytes) THEN shared_bytes[1] END, proctrail.pack(shared_bytes, 'f'),
    CASE WHEN proctrail.is_constant(swap_bytes) THEN swap_bytes[1] END, proctrail.pack(swap_bytes, 'f'),
    CASE WHEN proctrail.is_constant(memory_limit_bytes) THEN memory_limit_bytes[1] END, proctrail.pack(memory_limit_bytes, 'f'),
    CASE WHEN proctrail.is_constant(growth_bytes_per_s) THEN growth_bytes_per_s[1] END, proctrail.pack(growth_bytes_per_s, 't'),
    CASE WHEN proctrail.is_constant(minor_faults_per_s) THEN minor_faults_per_s[1] END, proctrail.pack(minor_faults_per_s, 't'),
    CASE WHEN proctrail.is_constant(major_faults_per_s) THEN major_faults_per_s[1] END, proctrail.pack(major_faults_per_s, 't'),
    CASE WHEN proctrail.is_constant(voluntary_switches_per_s) THEN voluntary_switches_per_s[1] END, proctrail.pack(voluntary_switches_per_s, 't'),
    CASE WHEN proctrail.is_constant(involuntary_switches_per_s) THEN involuntary_switches_per_s[1] END, proctrail.pack(involuntary_switches_per_s, 't'),
    CASE WHEN proctrail.is_constant(read_bytes_per_s) THEN read_bytes_per_s[1] END, proctrail.pack(read_bytes_per_s, 't'),
    CASE WHEN proctrail.is_constant(write_bytes_per_s) THEN write_bytes_per_s[1] END, proctrail.pack(write_bytes_per_s, 't'),
    CASE WHEN proctrail.is_constant(tcp_received_bytes_per_s) THEN tcp_received_bytes_per_s[1] END, proctrail.pack(tcp_received_bytes_per_s, 't'),
    CASE WHEN proctrail.is_constant(tcp_sent_bytes_per_s) THEN tcp_sent_bytes_per_s[1] END, proctrail.pack(tcp_sent_bytes_per_s, 't'),
    CASE WHEN proctrail.is_constant(backlog_bytes) THEN backlog_bytes[1] END, proctrail.pack(backlog_bytes, 'f'),
    CASE WHEN proctrail.is_constant(peak_backlog_bytes) THEN peak_backlog_bytes[1] END, proctrail.pack(peak_backlog_bytes, 'f'),
    CASE WHEN proctrail.is_constant(backlog_connections) THEN backlog_connections[1] END, proctrail.pack(backlog_connections, 'f'),
    CASE WHEN proctrail.is_constant(fd_count) THEN fd_count[1] END, proctrail.pack(fd_count, 'f'),
    CASE WHEN proctrail.is_constant(fd_limit) THEN fd_limit[1] END, proctrail.pack(fd_limit, 'f'),
    CASE WHEN proctrail.is_constant(file_fd_count) THEN file_fd_count[1] END, proctrail.pack(file_fd_count, 'f'),
    CASE WHEN proctrail.is_constant(tcp_fd_count) THEN tcp_fd_count[1] END, proctrail.pack(tcp_fd_count, 'f'),
    CASE WHEN proctrail.is_constant(udp_fd_count) THEN udp_fd_count[1] END, proctrail.pack(udp_fd_count, 'f'),
    CASE WHEN proctrail.is_constant(unix_fd_count) THEN unix_fd_count[1] END, proctrail.pack(unix_fd_count, 'f'),
    CASE WHEN proctrail.is_constant(pipe_fd_count) THEN pipe_fd_count[1] END, proctrail.pack(pipe_fd_count, 'f'),
    CASE WHEN proctrail.is_constant(thread_count) THEN thread_count[1] END, proctrail.pack(thread_count, 'f'),
    CASE WHEN proctrail.is_constant(zombie_child_count) THEN zombie_child_count[1] END, proctrail.pack(zombie_child_count, 'f')
      FROM (
        SELECT array_agg(r.slot) AS slots ,
    process_id ,
    array_agg(r.state) AS state,
    array_agg(r.wait_channel) AS wait_channel,
    array_agg(r.cpu_cores) AS cpu_cores,
    array_agg(r.peak_cpu_cores) AS peak_cpu_cores,
    array_agg(r.user_cpu_cores - (coalesce(r.cpu_cores, 0) - coalesce(r.system_cpu_cores, 0))) AS user_cpu_cores,
    array_agg(r.system_cpu_cores) AS system_cpu_cores,
    array_agg(r.child_cpu_cores) AS child_cpu_cores,
    array_agg(r.wait_cpu_cores) AS wait_cpu_cores,
    array_agg(r.throttled_share) AS throttled_share,
    array_agg(r.rss_bytes) AS rss_bytes,
    array_agg(r.peak_rss_bytes) AS peak_rss_bytes,
    array_agg(r.anon_bytes - (coalesce(r.rss_bytes, 0) - coalesce(r.file_bytes, 0) - coalesce(r.shared_bytes, 0))) AS anon_bytes,
    array_agg(r.file_bytes) AS file_bytes,
    array_agg(r.shared_bytes) AS shared_bytes,
    array_agg(r.swap_bytes) AS swap_bytes,
    array_agg(r.memory_limit_bytes) AS memory_limit_bytes,
    array_agg(r.growth_bytes_per_s) AS growth_bytes_per_s,
    array_agg(r.minor_faults_per_s) AS minor_faults_per_s,
    array_agg(r.major_faults_per_s) AS major_faults_per_s,
    array_agg(r.voluntary_switches_per_s) AS voluntary_switches_per_s,
    array_agg(r.involuntary_switches_per_s) AS involuntary_switches_per_s,
    array_agg(r.read_bytes_per_s) AS read_bytes_per_s,
    array_agg(r.write_bytes_per_s) AS write_bytes_per_s,
    array_agg(r.tcp_received_bytes_per_s) AS tcp_received_bytes_per_s,
    array_agg(r.tcp_sent_bytes_per_s) AS tcp_sent_bytes_per_s,
    array_agg(r.backlog_bytes) AS backlog_bytes,
    array_agg(r.peak_backlog_bytes) AS peak_backlog_bytes,
    array_agg(r.backlog_connections) AS backlog_connections,
    array_agg(r.fd_count) AS fd_count,
    array_agg(r.fd_limit) AS fd_limit,
    array_agg(r.file_fd_count) AS file_fd_count,
    array_agg(r.tcp_fd_count) AS tcp_fd_count,
    array_agg(r.udp_fd_count) AS udp_fd_count,
    array_agg(r.unix_fd_count) AS unix_fd_count,
    array_agg(r.pipe_fd_count) AS pipe_fd_count,
    array_agg(r.thread_count) AS thread_count,
    array_agg(r.zombie_child_count) AS zombie_child_count
        FROM (
          SELECT k.slot::integer, r.*
          FROM unnest(times) WITH ORDINALITY AS k(ts, slot)
          CROSS JOIN LATERAL (
            SELECT r.* FROM proctrail.hot_ticks t, unnest(t.process_samples) r
            WHERE t.host_id = host_key AND t.ts = k.ts OFFSET 0
          ) r
          ORDER BY host_key ,
    process_id, k.slot
        ) r
        GROUP BY host_key ,
    process_id
        OFFSET 0
      ) gathered;
    END
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.pack_runtime_block(host_key integer, times timestamp with time zone[])
 RETURNS void
 LANGUAGE plpgsql
AS $function$
    BEGIN
      INSERT INTO proctrail.runtime_chunks (host_id, block_ts, first_slot, last_slot, presence
        ,
    process_id,
    runtime,
    metric,
    label ,
    value, value_bits, value_scale,
    peak_value, peak_value_bits, peak_value_scale)
      SELECT host_key, times[1], slots[1], slots[cardinality(slots)], proctrail.presence_map(slots)
        ,
    process_id,
    runtime,
    metric,
    label ,
    CASE WHEN proctrail.exact_scale(value) IS NULL THEN proctrail.distinct_items(value) END,
      proctrail.pack_measures(value), proctrail.exact_scale(value),
    CASE WHEN proctrail.exact_scale(peak_value) IS NULL THEN proctrail.distinct_items(peak_value) END,
      proctrail.pack_measures(peak_value), proctrail.exact_scale(peak_value)
      FROM (
        SELECT array_agg(r.slot) AS slots ,
    process_id,
    runtime,
    metric,
    label ,
    array_agg(r.value::float8) AS value,
    array_agg(r.peak_value::float8) AS peak_value
        FROM (
          SELECT k.slot::integer, r.*
          FROM unnest(times) WITH ORDINALITY AS k(ts, slot)
          CROSS JOIN LATERAL (
            SELECT r.* FROM proctrail.hot_ticks t, unnest(t.runtime_samples) r
            WHERE t.host_id = host_key AND t.ts = k.ts OFFSET 0
          ) r
          ORDER BY host_key ,
    process_id,
    runtime,
    metric,
    label, k.slot
        ) r
        GROUP BY host_key ,
    process_id,
    runtime,
    metric,
    label
        OFFSET 0
      ) gathered;
    END
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.pack_thread_block(host_key integer, times timestamp with time zone[])
 RETURNS void
 LANGUAGE plpgsql
AS $function$
    BEGIN
      INSERT INTO proctrail.thread_chunks (host_id, block_ts, first_slot, last_slot, presence
        ,
    process_id,
    thread_kind ,
    thread_count, thread_count_bits,
    cpu_cores, cpu_cores_bits,
    user_share, user_share_bits,
    system_share, system_share_bits,
    wait_share, wait_share_bits,
    sleep_share, sleep_share_bits)
      SELECT host_key, times[1], slots[1], slots[cardinality(slots)], proctrail.presence_map(slots)
        ,
    process_id,
    thread_kind ,
    CASE WHEN proctrail.is_constant(thread_count) THEN thread_count[1] END, proctrail.pack(thread_count, 'f'),
    CASE WHEN proctrail.is_constant(cpu_cores) THEN cpu_cores[1] END, proctrail.pack(cpu_cores, 'f'),
    CASE WHEN proctrail.is_constant(user_share) THEN user_share[1] END, proctrail.pack(user_share, 'f'),
    CASE WHEN proctrail.is_constant(system_share) THEN system_share[1] END, proctrail.pack(system_share, 'f'),
    CASE WHEN proctrail.is_constant(wait_share) THEN wait_share[1] END, proctrail.pack(wait_share, 'f'),
    CASE WHEN proctrail.is_constant(sleep_share) THEN sleep_share[1] END, proctrail.pack(sleep_share, 'f')
      FROM (
        SELECT array_agg(r.slot) AS slots ,
    process_id,
    thread_kind ,
    array_agg(r.thread_count) AS thread_count,
    array_agg(r.cpu_cores) AS cpu_cores,
    array_agg(r.user_share) AS user_share,
    array_agg(r.system_share) AS system_share,
    array_agg(r.wait_share) AS wait_share,
    array_agg(r.sleep_share - (10000 - coalesce(r.user_share, 0) - coalesce(r.system_share, 0) - coalesce(r.wait_share, 0))) AS sleep_share
        FROM (
          SELECT k.slot::integer, r.*
          FROM unnest(times) WITH ORDINALITY AS k(ts, slot)
          CROSS JOIN LATERAL (
            SELECT r.* FROM proctrail.hot_ticks t, unnest(t.thread_samples) r
            WHERE t.host_id = host_key AND t.ts = k.ts OFFSET 0
          ) r
          ORDER BY host_key ,
    process_id,
    thread_kind, k.slot
        ) r
        GROUP BY host_key ,
    process_id,
    thread_kind
        OFFSET 0
      ) gathered;
    END
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.pack_ticks(host_key integer, times timestamp with time zone[])
 RETURNS void
 LANGUAGE plpgsql
AS $function$
DECLARE
  block timestamptz[];
  series_name text;
BEGIN
  -- At most 360 ticks, so that the chunk of a busy process is about half a page.
  FOR block IN
    SELECT array_agg(ts ORDER BY ts)
    FROM (
      SELECT ts, period, (row_number() OVER (PARTITION BY period ORDER BY ts) - 1) / 360 AS part
      FROM unnest(times) ts, proctrail.bucket(ts, '10 minutes') period
    ) numbered
    GROUP BY period, part ORDER BY period, part
  LOOP
    FOR series_name IN SELECT series FROM proctrail.series LOOP
      EXECUTE format('SELECT proctrail.%I($1, $2)', 'pack_' || series_name || '_block') USING host_key, block;
    END LOOP;
    INSERT INTO proctrail.packed_ticks (host_id, tick_key, ts, block_ts, interval_ms, slot)
    SELECT t.host_id, t.tick_key, t.ts, block[1], t.interval_ms, array_position(block, t.ts)
    FROM proctrail.hot_ticks t WHERE t.host_id = host_key AND t.ts = ANY (block) ORDER BY t.ts;
  END LOOP;
  FOR series_name IN SELECT series FROM proctrail.series LOOP
    EXECUTE format('SELECT proctrail.%I($1, $2)', 'roll_up_' || series_name) USING host_key, times;
  END LOOP;
  DELETE FROM proctrail.hot_ticks WHERE host_id = host_key AND ts = ANY (times);

  -- From here to the commit the host's writes wait, so this comes last.
  UPDATE proctrail.host_records SET packed_until = greatest(packed_until, times[cardinality(times)])
  WHERE host_id = host_key;
  FOR series_name IN SELECT series FROM proctrail.series_fields WHERE name = 'process_id' LOOP
    EXECUTE format($sql$
      UPDATE proctrail.process_records p SET last_seen_at = s.ts
      FROM (
        SELECT process_id, max(ts) AS ts FROM proctrail.%I
        WHERE host_id = $1 AND resolution_s = 3600 AND ts >= $2 AND ts < $2 + interval '1 hour'
        GROUP BY process_id
      ) s
      WHERE p.host_id = $1 AND p.process_id = s.process_id AND p.last_seen_at < s.ts
    $sql$, series_name || '_rollup_records') USING host_key, proctrail.bucket(times[1], '1 hour');
  END LOOP;
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.pack_wait_channel_block(host_key integer, times timestamp with time zone[])
 RETURNS void
 LANGUAGE plpgsql
AS $function$
    BEGIN
      INSERT INTO proctrail.wait_channel_chunks (host_id, block_ts, first_slot, last_slot, presence
        ,
    process_id,
    wait_channel ,
    thread_share, thread_share_bits)
      SELECT host_key, times[1], slots[1], slots[cardinality(slots)], proctrail.presence_map(slots)
        ,
    process_id,
    wait_channel ,
    CASE WHEN proctrail.is_constant(thread_share) THEN thread_share[1] END, proctrail.pack(thread_share, 'f')
      FROM (
        SELECT array_agg(r.slot) AS slots ,
    process_id,
    wait_channel ,
    array_agg(r.thread_share) AS thread_share
        FROM (
          SELECT k.slot::integer, r.*
          FROM unnest(times) WITH ORDINALITY AS k(ts, slot)
          CROSS JOIN LATERAL (
            SELECT r.* FROM proctrail.hot_ticks t, unnest(t.wait_channel_samples) r
            WHERE t.host_id = host_key AND t.ts = k.ts OFFSET 0
          ) r
          ORDER BY host_key ,
    process_id,
    wait_channel, k.slot
        ) r
        GROUP BY host_key ,
    process_id,
    wait_channel
        OFFSET 0
      ) gathered;
    END
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.packing_horizon(pack_all boolean)
 RETURNS timestamp with time zone
 LANGUAGE sql
 STABLE
AS $function$
  SELECT CASE WHEN pack_all THEN now() + interval '24 hours'
    ELSE proctrail.bucket(now() - interval '30 seconds', '10 minutes') END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.pct_decode(encoded text)
 RETURNS text
 LANGUAGE plpgsql
 IMMUTABLE STRICT
AS $function$
BEGIN
  RETURN (
    SELECT convert_from(
      coalesce(string_agg(coalesce(decode(part[1], 'hex'), convert_to(part[2], 'UTF8')), ''::bytea ORDER BY n), ''),
      'UTF8')
    FROM regexp_matches(encoded, '%([0-9A-Fa-f]{2})|([^%]+|%)', 'g') WITH ORDINALITY AS parts(part, n)
  );
EXCEPTION WHEN data_exception THEN
  -- Not UTF-8, so it names nothing that is stored.
  RETURN NULL;
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.prepare_partitions()
 RETURNS integer
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET lock_timeout TO '2s'
AS $function$
BEGIN
  PERFORM proctrail.lock_maintenance();
  RETURN proctrail.create_partitions(proctrail.bucket(now(), '24 hours'))::integer
    + proctrail.create_partitions(proctrail.bucket(now() + interval '24 hours', '24 hours'))::integer;
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.presence_map(slots integer[])
 RETURNS bit varying
 LANGUAGE plpgsql
 IMMUTABLE
AS $function$
BEGIN
  IF slots[cardinality(slots)] - slots[1] + 1 = cardinality(slots) THEN
    RETURN NULL;
  END IF;
  RETURN (
    SELECT string_agg(lpad('1', slot - coalesce(previous, 0), '0'), '')::varbit
    FROM (SELECT unnest(slots), unnest(0 || slots[:cardinality(slots) - 1])) pairs(slot, previous)
  );
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.process_series(host_name text, id bigint, from_ts timestamp with time zone, to_ts timestamp with time zone, step_s double precision DEFAULT NULL::double precision)
 RETURNS TABLE(host text, ts timestamp with time zone, step_s double precision, interval_s double precision, recorded_s double precision, process_id bigint, state text, wait_channel text, cpu_cores double precision, peak_cpu_cores double precision, user_cpu_cores double precision, system_cpu_cores double precision, child_cpu_cores double precision, wait_cpu_cores double precision, throttled_share double precision, rss_bytes bigint, peak_rss_bytes bigint, anon_bytes bigint, file_bytes bigint, shared_bytes bigint, swap_bytes bigint, memory_limit_bytes bigint, growth_bytes_per_s bigint, minor_faults_per_s double precision, major_faults_per_s double precision, voluntary_switches_per_s double precision, involuntary_switches_per_s double precision, read_bytes_per_s bigint, write_bytes_per_s bigint, tcp_received_bytes_per_s bigint, tcp_sent_bytes_per_s bigint, backlog_bytes bigint, peak_backlog_bytes bigint, backlog_connections bigint, fd_count bigint, fd_limit bigint, file_fd_count bigint, tcp_fd_count bigint, udp_fd_count bigint, unix_fd_count bigint, pipe_fd_count bigint, thread_count bigint, zombie_child_count bigint)
 LANGUAGE sql
 STABLE
AS $function$
    WITH coverage AS MATERIALIZED (
      SELECT jsonb_object_agg(concat(host, ' ', extract(epoch FROM bucket)), interval_s) AS seconds
      FROM (
        SELECT span.host, coalesce(proctrail.bucket(s.ts, span.step), s.ts) AS bucket, sum(s.interval_s) AS interval_s
        FROM proctrail.series_spans(host_name, from_ts, to_ts, step_s, 600) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s  FROM proctrail.host_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s  FROM proctrail.host_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 300 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(process_series.from_ts, process_series.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(process_series.to_ts, 'infinity'), 3600)
        ) s
        GROUP BY 1, 2
      ) buckets
    )
    SELECT s.host, s.bucket, coalesce(extract(epoch FROM s.step)::float8, 0), covered.interval_s, s.recorded_s ,
    (s.process_id)::bigint,
    (s.state)::text,
    (s.wait_channel)::text,
    round(s.cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    (s.peak_cpu_cores)::float8,
    round(s.user_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    round(s.system_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    round(s.child_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    round(s.wait_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    round(s.throttled_share * 10000) / 10000::float8,
    (s.rss_bytes)::bigint,
    (s.peak_rss_bytes)::bigint,
    (s.anon_bytes)::bigint,
    (s.file_bytes)::bigint,
    (s.shared_bytes)::bigint,
    (s.swap_bytes)::bigint,
    (s.memory_limit_bytes)::bigint,
    (s.growth_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    round(s.minor_faults_per_s * (s.recorded_s / covered.interval_s) * 100) / 100::float8,
    round(s.major_faults_per_s * (s.recorded_s / covered.interval_s) * 100) / 100::float8,
    round(s.voluntary_switches_per_s * (s.recorded_s / covered.interval_s) * 100) / 100::float8,
    round(s.involuntary_switches_per_s * (s.recorded_s / covered.interval_s) * 100) / 100::float8,
    (s.read_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.write_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.tcp_received_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.tcp_sent_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.backlog_bytes)::bigint,
    (s.peak_backlog_bytes)::bigint,
    (s.backlog_connections)::bigint,
    (s.fd_count)::bigint,
    (s.fd_limit)::bigint,
    (s.file_fd_count)::bigint,
    (s.tcp_fd_count)::bigint,
    (s.udp_fd_count)::bigint,
    (s.unix_fd_count)::bigint,
    (s.pipe_fd_count)::bigint,
    (s.thread_count)::bigint,
    (s.zombie_child_count)::bigint
    FROM (
      SELECT span.host, span.step, coalesce(proctrail.bucket(s.ts, span.step), s.ts) AS bucket, max(s.ts) AS ts, sum(s.interval_s) AS recorded_s
        ,
    s.process_id ,
    (array_agg(s.state ORDER BY s.ts DESC) FILTER (WHERE s.state IS NOT NULL))[1] AS state,
    (array_agg(s.wait_channel ORDER BY s.ts DESC) FILTER (WHERE s.wait_channel IS NOT NULL))[1] AS wait_channel,
    sum(s.cpu_cores * s.interval_s) / sum(s.interval_s) AS cpu_cores,
    max(s.peak_cpu_cores) AS peak_cpu_cores,
    sum(s.user_cpu_cores * s.interval_s) / sum(s.interval_s) AS user_cpu_cores,
    sum(s.system_cpu_cores * s.interval_s) / sum(s.interval_s) AS system_cpu_cores,
    sum(s.child_cpu_cores * s.interval_s) / sum(s.interval_s) AS child_cpu_cores,
    sum(s.wait_cpu_cores * s.interval_s) / sum(s.interval_s) AS wait_cpu_cores,
    sum(s.throttled_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.throttled_share IS NOT NULL) AS throttled_share,
    sum(s.rss_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.rss_bytes IS NOT NULL) AS rss_bytes,
    max(s.peak_rss_bytes) AS peak_rss_bytes,
    sum(s.anon_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.anon_bytes IS NOT NULL) AS anon_bytes,
    sum(s.file_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.file_bytes IS NOT NULL) AS file_bytes,
    sum(s.shared_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.shared_bytes IS NOT NULL) AS shared_bytes,
    sum(s.swap_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.swap_bytes IS NOT NULL) AS swap_bytes,
    (array_agg(s.memory_limit_bytes ORDER BY s.ts DESC) FILTER (WHERE s.memory_limit_bytes IS NOT NULL))[1] AS memory_limit_bytes,
    sum(s.growth_bytes_per_s * s.interval_s) / sum(s.interval_s) AS growth_bytes_per_s,
    sum(s.minor_faults_per_s * s.interval_s) / sum(s.interval_s) AS minor_faults_per_s,
    sum(s.major_faults_per_s * s.interval_s) / sum(s.interval_s) AS major_faults_per_s,
    sum(s.voluntary_switches_per_s * s.interval_s) / sum(s.interval_s) AS voluntary_switches_per_s,
    sum(s.involuntary_switches_per_s * s.interval_s) / sum(s.interval_s) AS involuntary_switches_per_s,
    sum(s.read_bytes_per_s * s.interval_s) / sum(s.interval_s) AS read_bytes_per_s,
    sum(s.write_bytes_per_s * s.interval_s) / sum(s.interval_s) AS write_bytes_per_s,
    sum(s.tcp_received_bytes_per_s * s.interval_s) / sum(s.interval_s) AS tcp_received_bytes_per_s,
    sum(s.tcp_sent_bytes_per_s * s.interval_s) / sum(s.interval_s) AS tcp_sent_bytes_per_s,
    sum(s.backlog_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.backlog_bytes IS NOT NULL) AS backlog_bytes,
    max(s.peak_backlog_bytes) AS peak_backlog_bytes,
    sum(s.backlog_connections * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.backlog_connections IS NOT NULL) AS backlog_connections,
    sum(s.fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.fd_count IS NOT NULL) AS fd_count,
    (array_agg(s.fd_limit ORDER BY s.ts DESC) FILTER (WHERE s.fd_limit IS NOT NULL))[1] AS fd_limit,
    sum(s.file_fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.file_fd_count IS NOT NULL) AS file_fd_count,
    sum(s.tcp_fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.tcp_fd_count IS NOT NULL) AS tcp_fd_count,
    sum(s.udp_fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.udp_fd_count IS NOT NULL) AS udp_fd_count,
    sum(s.unix_fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.unix_fd_count IS NOT NULL) AS unix_fd_count,
    sum(s.pipe_fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.pipe_fd_count IS NOT NULL) AS pipe_fd_count,
    sum(s.thread_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thread_count IS NOT NULL) AS thread_count,
    sum(s.zombie_child_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.zombie_child_count IS NOT NULL) AS zombie_child_count
      FROM proctrail.series_spans(host_name, from_ts, to_ts, step_s, 600) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.state::text AS state,
    s.wait_channel::text AS wait_channel,
    s.cpu_cores::float8 AS cpu_cores,
    s.peak_cpu_cores::float8 AS peak_cpu_cores,
    s.user_cpu_cores::float8 AS user_cpu_cores,
    s.system_cpu_cores::float8 AS system_cpu_cores,
    s.child_cpu_cores::float8 AS child_cpu_cores,
    s.wait_cpu_cores::float8 AS wait_cpu_cores,
    s.throttled_share::float8 AS throttled_share,
    s.rss_bytes::float8 AS rss_bytes,
    s.peak_rss_bytes::bigint AS peak_rss_bytes,
    s.anon_bytes::float8 AS anon_bytes,
    s.file_bytes::float8 AS file_bytes,
    s.shared_bytes::float8 AS shared_bytes,
    s.swap_bytes::float8 AS swap_bytes,
    s.memory_limit_bytes::bigint AS memory_limit_bytes,
    s.growth_bytes_per_s::float8 AS growth_bytes_per_s,
    s.minor_faults_per_s::float8 AS minor_faults_per_s,
    s.major_faults_per_s::float8 AS major_faults_per_s,
    s.voluntary_switches_per_s::float8 AS voluntary_switches_per_s,
    s.involuntary_switches_per_s::float8 AS involuntary_switches_per_s,
    s.read_bytes_per_s::float8 AS read_bytes_per_s,
    s.write_bytes_per_s::float8 AS write_bytes_per_s,
    s.tcp_received_bytes_per_s::float8 AS tcp_received_bytes_per_s,
    s.tcp_sent_bytes_per_s::float8 AS tcp_sent_bytes_per_s,
    s.backlog_bytes::float8 AS backlog_bytes,
    s.peak_backlog_bytes::bigint AS peak_backlog_bytes,
    s.backlog_connections::float8 AS backlog_connections,
    s.fd_count::float8 AS fd_count,
    s.fd_limit::bigint AS fd_limit,
    s.file_fd_count::float8 AS file_fd_count,
    s.tcp_fd_count::float8 AS tcp_fd_count,
    s.udp_fd_count::float8 AS udp_fd_count,
    s.unix_fd_count::float8 AS unix_fd_count,
    s.pipe_fd_count::float8 AS pipe_fd_count,
    s.thread_count::float8 AS thread_count,
    s.zombie_child_count::float8 AS zombie_child_count FROM proctrail.process_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.state::text AS state,
    s.wait_channel::text AS wait_channel,
    s.cpu_cores::float8 AS cpu_cores,
    s.peak_cpu_cores::float8 AS peak_cpu_cores,
    s.user_cpu_cores::float8 AS user_cpu_cores,
    s.system_cpu_cores::float8 AS system_cpu_cores,
    s.child_cpu_cores::float8 AS child_cpu_cores,
    s.wait_cpu_cores::float8 AS wait_cpu_cores,
    s.throttled_share::float8 AS throttled_share,
    s.rss_bytes::float8 AS rss_bytes,
    s.peak_rss_bytes::bigint AS peak_rss_bytes,
    s.anon_bytes::float8 AS anon_bytes,
    s.file_bytes::float8 AS file_bytes,
    s.shared_bytes::float8 AS shared_bytes,
    s.swap_bytes::float8 AS swap_bytes,
    s.memory_limit_bytes::bigint AS memory_limit_bytes,
    s.growth_bytes_per_s::float8 AS growth_bytes_per_s,
    s.minor_faults_per_s::float8 AS minor_faults_per_s,
    s.major_faults_per_s::float8 AS major_faults_per_s,
    s.voluntary_switches_per_s::float8 AS voluntary_switches_per_s,
    s.involuntary_switches_per_s::float8 AS involuntary_switches_per_s,
    s.read_bytes_per_s::float8 AS read_bytes_per_s,
    s.write_bytes_per_s::float8 AS write_bytes_per_s,
    s.tcp_received_bytes_per_s::float8 AS tcp_received_bytes_per_s,
    s.tcp_sent_bytes_per_s::float8 AS tcp_sent_bytes_per_s,
    s.backlog_bytes::float8 AS backlog_bytes,
    s.peak_backlog_bytes::bigint AS peak_backlog_bytes,
    s.backlog_connections::float8 AS backlog_connections,
    s.fd_count::float8 AS fd_count,
    s.fd_limit::bigint AS fd_limit,
    s.file_fd_count::float8 AS file_fd_count,
    s.tcp_fd_count::float8 AS tcp_fd_count,
    s.udp_fd_count::float8 AS udp_fd_count,
    s.unix_fd_count::float8 AS unix_fd_count,
    s.pipe_fd_count::float8 AS pipe_fd_count,
    s.thread_count::float8 AS thread_count,
    s.zombie_child_count::float8 AS zombie_child_count FROM proctrail.process_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 600 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(process_series.from_ts, process_series.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(process_series.to_ts, 'infinity'), 3600)
      ) s
      WHERE id IS NULL OR s.process_id = id
      GROUP BY 1, 2, 3 ,
    s.process_id
    ) s
    CROSS JOIN LATERAL (SELECT ((SELECT seconds FROM coverage) -> concat(s.host, ' ', extract(epoch FROM s.bucket)))::float8 AS interval_s OFFSET 0) covered
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.process_summary(host_name text, id bigint, from_ts timestamp with time zone, to_ts timestamp with time zone)
 RETURNS TABLE(host text, ts timestamp with time zone, interval_s double precision, recorded_s double precision, process_id bigint, state text, wait_channel text, cpu_cores double precision, peak_cpu_cores double precision, user_cpu_cores double precision, system_cpu_cores double precision, child_cpu_cores double precision, wait_cpu_cores double precision, throttled_share double precision, rss_bytes bigint, peak_rss_bytes bigint, anon_bytes bigint, file_bytes bigint, shared_bytes bigint, swap_bytes bigint, memory_limit_bytes bigint, growth_bytes_per_s bigint, minor_faults_per_s double precision, major_faults_per_s double precision, voluntary_switches_per_s double precision, involuntary_switches_per_s double precision, read_bytes_per_s bigint, write_bytes_per_s bigint, tcp_received_bytes_per_s bigint, tcp_sent_bytes_per_s bigint, backlog_bytes bigint, peak_backlog_bytes bigint, backlog_connections bigint, fd_count bigint, fd_limit bigint, file_fd_count bigint, tcp_fd_count bigint, udp_fd_count bigint, unix_fd_count bigint, pipe_fd_count bigint, thread_count bigint, zombie_child_count bigint)
 LANGUAGE sql
 STABLE
AS $function$
    WITH coverage AS MATERIALIZED (
      SELECT jsonb_object_agg(concat(host, ' ', extract(epoch FROM bucket)), interval_s) AS seconds
      FROM (
        SELECT span.host, NULL::timestamptz AS bucket, sum(s.interval_s) AS interval_s
        FROM proctrail.window_spans(host_name, from_ts, to_ts, 600) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s  FROM proctrail.host_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s  FROM proctrail.host_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 300 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(process_summary.from_ts, process_summary.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(process_summary.to_ts, 'infinity'), 3600)
        ) s
        GROUP BY 1, 2
      ) buckets
    )
    SELECT s.host, s.ts, covered.interval_s, s.recorded_s ,
    (s.process_id)::bigint,
    (s.state)::text,
    (s.wait_channel)::text,
    round(s.cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    (s.peak_cpu_cores)::float8,
    round(s.user_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    round(s.system_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    round(s.child_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    round(s.wait_cpu_cores * (s.recorded_s / covered.interval_s) * 1000000) / 1000000::float8,
    round(s.throttled_share * 10000) / 10000::float8,
    (s.rss_bytes)::bigint,
    (s.peak_rss_bytes)::bigint,
    (s.anon_bytes)::bigint,
    (s.file_bytes)::bigint,
    (s.shared_bytes)::bigint,
    (s.swap_bytes)::bigint,
    (s.memory_limit_bytes)::bigint,
    (s.growth_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    round(s.minor_faults_per_s * (s.recorded_s / covered.interval_s) * 100) / 100::float8,
    round(s.major_faults_per_s * (s.recorded_s / covered.interval_s) * 100) / 100::float8,
    round(s.voluntary_switches_per_s * (s.recorded_s / covered.interval_s) * 100) / 100::float8,
    round(s.involuntary_switches_per_s * (s.recorded_s / covered.interval_s) * 100) / 100::float8,
    (s.read_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.write_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.tcp_received_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.tcp_sent_bytes_per_s * (s.recorded_s / covered.interval_s))::bigint,
    (s.backlog_bytes)::bigint,
    (s.peak_backlog_bytes)::bigint,
    (s.backlog_connections)::bigint,
    (s.fd_count)::bigint,
    (s.fd_limit)::bigint,
    (s.file_fd_count)::bigint,
    (s.tcp_fd_count)::bigint,
    (s.udp_fd_count)::bigint,
    (s.unix_fd_count)::bigint,
    (s.pipe_fd_count)::bigint,
    (s.thread_count)::bigint,
    (s.zombie_child_count)::bigint
    FROM (
      SELECT span.host, span.step, NULL::timestamptz AS bucket, max(s.ts) AS ts, sum(s.interval_s) AS recorded_s
        ,
    s.process_id ,
    (array_agg(s.state ORDER BY s.ts DESC) FILTER (WHERE s.state IS NOT NULL))[1] AS state,
    (array_agg(s.wait_channel ORDER BY s.ts DESC) FILTER (WHERE s.wait_channel IS NOT NULL))[1] AS wait_channel,
    sum(s.cpu_cores * s.interval_s) / sum(s.interval_s) AS cpu_cores,
    max(s.peak_cpu_cores) AS peak_cpu_cores,
    sum(s.user_cpu_cores * s.interval_s) / sum(s.interval_s) AS user_cpu_cores,
    sum(s.system_cpu_cores * s.interval_s) / sum(s.interval_s) AS system_cpu_cores,
    sum(s.child_cpu_cores * s.interval_s) / sum(s.interval_s) AS child_cpu_cores,
    sum(s.wait_cpu_cores * s.interval_s) / sum(s.interval_s) AS wait_cpu_cores,
    sum(s.throttled_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.throttled_share IS NOT NULL) AS throttled_share,
    sum(s.rss_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.rss_bytes IS NOT NULL) AS rss_bytes,
    max(s.peak_rss_bytes) AS peak_rss_bytes,
    sum(s.anon_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.anon_bytes IS NOT NULL) AS anon_bytes,
    sum(s.file_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.file_bytes IS NOT NULL) AS file_bytes,
    sum(s.shared_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.shared_bytes IS NOT NULL) AS shared_bytes,
    sum(s.swap_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.swap_bytes IS NOT NULL) AS swap_bytes,
    (array_agg(s.memory_limit_bytes ORDER BY s.ts DESC) FILTER (WHERE s.memory_limit_bytes IS NOT NULL))[1] AS memory_limit_bytes,
    sum(s.growth_bytes_per_s * s.interval_s) / sum(s.interval_s) AS growth_bytes_per_s,
    sum(s.minor_faults_per_s * s.interval_s) / sum(s.interval_s) AS minor_faults_per_s,
    sum(s.major_faults_per_s * s.interval_s) / sum(s.interval_s) AS major_faults_per_s,
    sum(s.voluntary_switches_per_s * s.interval_s) / sum(s.interval_s) AS voluntary_switches_per_s,
    sum(s.involuntary_switches_per_s * s.interval_s) / sum(s.interval_s) AS involuntary_switches_per_s,
    sum(s.read_bytes_per_s * s.interval_s) / sum(s.interval_s) AS read_bytes_per_s,
    sum(s.write_bytes_per_s * s.interval_s) / sum(s.interval_s) AS write_bytes_per_s,
    sum(s.tcp_received_bytes_per_s * s.interval_s) / sum(s.interval_s) AS tcp_received_bytes_per_s,
    sum(s.tcp_sent_bytes_per_s * s.interval_s) / sum(s.interval_s) AS tcp_sent_bytes_per_s,
    sum(s.backlog_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.backlog_bytes IS NOT NULL) AS backlog_bytes,
    max(s.peak_backlog_bytes) AS peak_backlog_bytes,
    sum(s.backlog_connections * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.backlog_connections IS NOT NULL) AS backlog_connections,
    sum(s.fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.fd_count IS NOT NULL) AS fd_count,
    (array_agg(s.fd_limit ORDER BY s.ts DESC) FILTER (WHERE s.fd_limit IS NOT NULL))[1] AS fd_limit,
    sum(s.file_fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.file_fd_count IS NOT NULL) AS file_fd_count,
    sum(s.tcp_fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.tcp_fd_count IS NOT NULL) AS tcp_fd_count,
    sum(s.udp_fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.udp_fd_count IS NOT NULL) AS udp_fd_count,
    sum(s.unix_fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.unix_fd_count IS NOT NULL) AS unix_fd_count,
    sum(s.pipe_fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.pipe_fd_count IS NOT NULL) AS pipe_fd_count,
    sum(s.thread_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thread_count IS NOT NULL) AS thread_count,
    sum(s.zombie_child_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.zombie_child_count IS NOT NULL) AS zombie_child_count
      FROM proctrail.window_spans(host_name, from_ts, to_ts, 600) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.state::text AS state,
    s.wait_channel::text AS wait_channel,
    s.cpu_cores::float8 AS cpu_cores,
    s.peak_cpu_cores::float8 AS peak_cpu_cores,
    s.user_cpu_cores::float8 AS user_cpu_cores,
    s.system_cpu_cores::float8 AS system_cpu_cores,
    s.child_cpu_cores::float8 AS child_cpu_cores,
    s.wait_cpu_cores::float8 AS wait_cpu_cores,
    s.throttled_share::float8 AS throttled_share,
    s.rss_bytes::float8 AS rss_bytes,
    s.peak_rss_bytes::bigint AS peak_rss_bytes,
    s.anon_bytes::float8 AS anon_bytes,
    s.file_bytes::float8 AS file_bytes,
    s.shared_bytes::float8 AS shared_bytes,
    s.swap_bytes::float8 AS swap_bytes,
    s.memory_limit_bytes::bigint AS memory_limit_bytes,
    s.growth_bytes_per_s::float8 AS growth_bytes_per_s,
    s.minor_faults_per_s::float8 AS minor_faults_per_s,
    s.major_faults_per_s::float8 AS major_faults_per_s,
    s.voluntary_switches_per_s::float8 AS voluntary_switches_per_s,
    s.involuntary_switches_per_s::float8 AS involuntary_switches_per_s,
    s.read_bytes_per_s::float8 AS read_bytes_per_s,
    s.write_bytes_per_s::float8 AS write_bytes_per_s,
    s.tcp_received_bytes_per_s::float8 AS tcp_received_bytes_per_s,
    s.tcp_sent_bytes_per_s::float8 AS tcp_sent_bytes_per_s,
    s.backlog_bytes::float8 AS backlog_bytes,
    s.peak_backlog_bytes::bigint AS peak_backlog_bytes,
    s.backlog_connections::float8 AS backlog_connections,
    s.fd_count::float8 AS fd_count,
    s.fd_limit::bigint AS fd_limit,
    s.file_fd_count::float8 AS file_fd_count,
    s.tcp_fd_count::float8 AS tcp_fd_count,
    s.udp_fd_count::float8 AS udp_fd_count,
    s.unix_fd_count::float8 AS unix_fd_count,
    s.pipe_fd_count::float8 AS pipe_fd_count,
    s.thread_count::float8 AS thread_count,
    s.zombie_child_count::float8 AS zombie_child_count FROM proctrail.process_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.state::text AS state,
    s.wait_channel::text AS wait_channel,
    s.cpu_cores::float8 AS cpu_cores,
    s.peak_cpu_cores::float8 AS peak_cpu_cores,
    s.user_cpu_cores::float8 AS user_cpu_cores,
    s.system_cpu_cores::float8 AS system_cpu_cores,
    s.child_cpu_cores::float8 AS child_cpu_cores,
    s.wait_cpu_cores::float8 AS wait_cpu_cores,
    s.throttled_share::float8 AS throttled_share,
    s.rss_bytes::float8 AS rss_bytes,
    s.peak_rss_bytes::bigint AS peak_rss_bytes,
    s.anon_bytes::float8 AS anon_bytes,
    s.file_bytes::float8 AS file_bytes,
    s.shared_bytes::float8 AS shared_bytes,
    s.swap_bytes::float8 AS swap_bytes,
    s.memory_limit_bytes::bigint AS memory_limit_bytes,
    s.growth_bytes_per_s::float8 AS growth_bytes_per_s,
    s.minor_faults_per_s::float8 AS minor_faults_per_s,
    s.major_faults_per_s::float8 AS major_faults_per_s,
    s.voluntary_switches_per_s::float8 AS voluntary_switches_per_s,
    s.involuntary_switches_per_s::float8 AS involuntary_switches_per_s,
    s.read_bytes_per_s::float8 AS read_bytes_per_s,
    s.write_bytes_per_s::float8 AS write_bytes_per_s,
    s.tcp_received_bytes_per_s::float8 AS tcp_received_bytes_per_s,
    s.tcp_sent_bytes_per_s::float8 AS tcp_sent_bytes_per_s,
    s.backlog_bytes::float8 AS backlog_bytes,
    s.peak_backlog_bytes::bigint AS peak_backlog_bytes,
    s.backlog_connections::float8 AS backlog_connections,
    s.fd_count::float8 AS fd_count,
    s.fd_limit::bigint AS fd_limit,
    s.file_fd_count::float8 AS file_fd_count,
    s.tcp_fd_count::float8 AS tcp_fd_count,
    s.udp_fd_count::float8 AS udp_fd_count,
    s.unix_fd_count::float8 AS unix_fd_count,
    s.pipe_fd_count::float8 AS pipe_fd_count,
    s.thread_count::float8 AS thread_count,
    s.zombie_child_count::float8 AS zombie_child_count FROM proctrail.process_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 600 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(process_summary.from_ts, process_summary.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(process_summary.to_ts, 'infinity'), 3600)
      ) s
      WHERE id IS NULL OR s.process_id = id
      GROUP BY 1, 2, 3 ,
    s.process_id
    ) s
    CROSS JOIN LATERAL (SELECT ((SELECT seconds FROM coverage) -> concat(s.host, ' ', extract(epoch FROM s.bucket)))::float8 AS interval_s OFFSET 0) covered
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.ranking_number(rank_by text, rankings text[])
 RETURNS integer
 LANGUAGE plpgsql
 IMMUTABLE PARALLEL SAFE
AS $function$
BEGIN
  IF array_position(rankings, rank_by) IS NULL THEN
    RAISE invalid_parameter_value USING MESSAGE = format('cannot rank by %L', rank_by),
      HINT = format('Use one of: %s.', array_to_string(rankings, ', '));
  END IF;
  RETURN array_position(rankings, rank_by);
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.remove_host(host_name text)
 RETURNS boolean
 LANGUAGE plpgsql
AS $function$
DECLARE
  host_key integer;
  name text;
BEGIN
  PERFORM FROM proctrail.maintenance_state FOR UPDATE;
  DELETE FROM proctrail.host_records WHERE host = host_name RETURNING host_id INTO host_key;
  IF NOT FOUND THEN
    RETURN false;
  END IF;
  FOR name IN
    SELECT parent FROM proctrail._partitioned_tables
    UNION ALL VALUES ('hot_ticks'), ('process_records'), ('event_records'), ('check_records')
  LOOP
    EXECUTE format('DELETE FROM proctrail.%I WHERE host_id = $1', name) USING host_key;
  END LOOP;
  RETURN true;
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.retention_days(OUT raw_days integer, OUT rollup_days integer)
 RETURNS record
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$
  SELECT r.raw_days, r.rollup_days FROM proctrail.retention r
$function$
;

CREATE OR REPLACE FUNCTION proctrail.roll_up_app(host_key integer, times timestamp with time zone[])
 RETURNS void
 LANGUAGE plpgsql
AS $function$
    DECLARE
      hour timestamptz := proctrail.bucket(times[1], '1 hour');
      buckets timestamptz[] := ARRAY(SELECT DISTINCT proctrail.bucket(unnest(times), '300 seconds'));
    BEGIN
      WITH fresh AS MATERIALIZED (
        SELECT max(s.ts) AS ts, sum(s.interval_s) AS interval_s ,
    s.app ,
    sum(s.cpu_cores * s.interval_s) / sum(s.interval_s) AS cpu_cores,
    max(s.peak_cpu_cores) AS peak_cpu_cores,
    sum(s.child_cpu_cores * s.interval_s) / sum(s.interval_s) AS child_cpu_cores,
    sum(s.memory_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_bytes IS NOT NULL) AS memory_bytes,
    max(s.peak_memory_bytes) AS peak_memory_bytes,
    sum(s.growth_bytes_per_s * s.interval_s) / sum(s.interval_s) AS growth_bytes_per_s,
    sum(s.read_bytes_per_s * s.interval_s) / sum(s.interval_s) AS read_bytes_per_s,
    sum(s.write_bytes_per_s * s.interval_s) / sum(s.interval_s) AS write_bytes_per_s,
    sum(s.backlog_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.backlog_bytes IS NOT NULL) AS backlog_bytes,
    sum(s.fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.fd_count IS NOT NULL) AS fd_count,
    sum(s.process_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.process_count IS NOT NULL) AS process_count,
    sum(s.thread_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thread_count IS NOT NULL) AS thread_count
        FROM unnest(times) k(ts)
        CROSS JOIN LATERAL (
          SELECT * FROM proctrail._app_hot_rows s WHERE s.host_id = host_key AND s.ts = k.ts OFFSET 0
        ) s
        GROUP BY proctrail.bucket(s.ts, '300 seconds') ,
    s.app
      ), earlier AS (
        DELETE FROM proctrail.app_rollup_records s
        WHERE s.host_id = host_key AND s.resolution_s IN (300, 3600)
          AND s.ts >= hour AND s.ts < hour + interval '1 hour'
          AND (s.resolution_s = 3600 OR proctrail.bucket(s.ts, '300 seconds') = ANY (buckets))
        RETURNING s.resolution_s, s.ts, s.interval_s ,
    s.app::text AS app,
    s.cpu_cores::float8 AS cpu_cores,
    s.peak_cpu_cores::float8 AS peak_cpu_cores,
    s.child_cpu_cores::float8 AS child_cpu_cores,
    s.memory_bytes::float8 AS memory_bytes,
    s.peak_memory_bytes::bigint AS peak_memory_bytes,
    s.growth_bytes_per_s::float8 AS growth_bytes_per_s,
    s.read_bytes_per_s::float8 AS read_bytes_per_s,
    s.write_bytes_per_s::float8 AS write_bytes_per_s,
    s.backlog_bytes::float8 AS backlog_bytes,
    s.fd_count::float8 AS fd_count,
    s.process_count::float8 AS process_count,
    s.thread_count::float8 AS thread_count
      )
      INSERT INTO proctrail.app_rollup_records (host_id, resolution_s, ts, interval_s ,
    app,
    cpu_cores,
    peak_cpu_cores,
    child_cpu_cores,
    memory_bytes,
    peak_memory_bytes,
    growth_bytes_per_s,
    read_bytes_per_s,
    write_bytes_per_s,
    backlog_bytes,
    fd_count,
    process_count,
    thread_count)
      SELECT host_key, s.resolution_s, max(s.ts), sum(s.interval_s) ,
    s.app ,
    sum(s.cpu_cores * s.interval_s) / sum(s.interval_s) AS cpu_cores,
    max(s.peak_cpu_cores) AS peak_cpu_cores,
    sum(s.child_cpu_cores * s.interval_s) / sum(s.interval_s) AS child_cpu_cores,
    sum(s.memory_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_bytes IS NOT NULL) AS memory_bytes,
    max(s.peak_memory_bytes) AS peak_memory_bytes,
    sum(s.growth_bytes_per_s * s.interval_s) / sum(s.interval_s) AS growth_bytes_per_s,
    sum(s.read_bytes_per_s * s.interval_s) / sum(s.interval_s) AS read_bytes_per_s,
    sum(s.write_bytes_per_s * s.interval_s) / sum(s.interval_s) AS write_bytes_per_s,
    sum(s.backlog_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.backlog_bytes IS NOT NULL) AS backlog_bytes,
    sum(s.fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.fd_count IS NOT NULL) AS fd_count,
    sum(s.process_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.process_count IS NOT NULL) AS process_count,
    sum(s.thread_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thread_count IS NOT NULL) AS thread_count
      FROM (
        SELECT * FROM earlier
        UNION ALL
        SELECT * FROM (VALUES (300), (3600)) resolutions, fresh
      ) s
      GROUP BY s.resolution_s, proctrail.bucket(s.ts, s.resolution_s * interval '1 second') ,
    s.app;
    END
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.roll_up_beam_process(host_key integer, times timestamp with time zone[])
 RETURNS void
 LANGUAGE plpgsql
AS $function$
    DECLARE
      hour timestamptz := proctrail.bucket(times[1], '1 hour');
      buckets timestamptz[] := ARRAY(SELECT DISTINCT proctrail.bucket(unnest(times), '300 seconds'));
    BEGIN
      WITH fresh AS MATERIALIZED (
        SELECT max(s.ts) AS ts, sum(s.interval_s) AS interval_s ,
    s.process_id,
    s.beam_pid ,
    (array_agg(s.registered_name ORDER BY s.ts DESC) FILTER (WHERE s.registered_name IS NOT NULL))[1] AS registered_name,
    (array_agg(s.app ORDER BY s.ts DESC) FILTER (WHERE s.app IS NOT NULL))[1] AS app,
    (array_agg(s.initial_call ORDER BY s.ts DESC) FILTER (WHERE s.initial_call IS NOT NULL))[1] AS initial_call,
    (array_agg(s.current_function ORDER BY s.ts DESC) FILTER (WHERE s.current_function IS NOT NULL))[1] AS current_function,
    (array_agg(s.stack_trace ORDER BY s.ts DESC) FILTER (WHERE s.stack_trace IS NOT NULL))[1] AS stack_trace,
    sum(s.reductions_per_s * s.interval_s) / sum(s.interval_s) AS reductions_per_s,
    sum(s.memory_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_bytes IS NOT NULL) AS memory_bytes,
    max(s.peak_memory_bytes) AS peak_memory_bytes,
    sum(s.growth_bytes_per_s * s.interval_s) / sum(s.interval_s) AS growth_bytes_per_s,
    sum(s.message_queue_len * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.message_queue_len IS NOT NULL) AS message_queue_len,
    max(s.peak_message_queue_len) AS peak_message_queue_len,
    sum(s.stack_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.stack_bytes IS NOT NULL) AS stack_bytes,
    sum(s.heap_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.heap_bytes IS NOT NULL) AS heap_bytes,
    sum(s.total_heap_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.total_heap_bytes IS NOT NULL) AS total_heap_bytes,
    sum(s.binary_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.binary_bytes IS NOT NULL) AS binary_bytes
        FROM unnest(times) k(ts)
        CROSS JOIN LATERAL (
          SELECT * FROM proctrail._beam_process_hot_rows s WHERE s.host_id = host_key AND s.ts = k.ts OFFSET 0
        ) s
        GROUP BY proctrail.bucket(s.ts, '300 seconds') ,
    s.process_id,
    s.beam_pid
      ), earlier AS (
        DELETE FROM proctrail.beam_process_rollup_records s
        WHERE s.host_id = host_key AND s.resolution_s IN (300, 3600)
          AND s.ts >= hour AND s.ts < hour + interval '1 hour'
          AND (s.resolution_s = 3600 OR proctrail.bucket(s.ts, '300 seconds') = ANY (buckets))
        RETURNING s.resolution_s, s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.beam_pid::text AS beam_pid,
    s.registered_name::text AS registered_name,
    s.app::text AS app,
    s.initial_call::text AS initial_call,
    s.current_function::text AS current_function,
    s.stack_trace::text AS stack_trace,
    s.reductions_per_s::float8 AS reductions_per_s,
    s.memory_bytes::float8 AS memory_bytes,
    s.peak_memory_bytes::bigint AS peak_memory_bytes,
    s.growth_bytes_per_s::float8 AS growth_bytes_per_s,
    s.message_queue_len::float8 AS message_queue_len,
    s.peak_message_queue_len::bigint AS peak_message_queue_len,
    s.stack_bytes::float8 AS stack_bytes,
    s.heap_bytes::float8 AS heap_bytes,
    s.total_heap_bytes::float8 AS total_heap_bytes,
    s.binary_bytes::float8 AS binary_bytes
      )
      INSERT INTO proctrail.beam_process_rollup_records (host_id, resolution_s, ts, interval_s ,
    process_id,
    beam_pid,
    registered_name,
    app,
    initial_call,
    current_function,
    stack_trace,
    reductions_per_s,
    memory_bytes,
    peak_memory_bytes,
    growth_bytes_per_s,
    message_queue_len,
    peak_message_queue_len,
    stack_bytes,
    heap_bytes,
    total_heap_bytes,
    binary_bytes)
      SELECT host_key, s.resolution_s, max(s.ts), sum(s.interval_s) ,
    s.process_id,
    s.beam_pid ,
    (array_agg(s.registered_name ORDER BY s.ts DESC) FILTER (WHERE s.registered_name IS NOT NULL))[1] AS registered_name,
    (array_agg(s.app ORDER BY s.ts DESC) FILTER (WHERE s.app IS NOT NULL))[1] AS app,
    (array_agg(s.initial_call ORDER BY s.ts DESC) FILTER (WHERE s.initial_call IS NOT NULL))[1] AS initial_call,
    (array_agg(s.current_function ORDER BY s.ts DESC) FILTER (WHERE s.current_function IS NOT NULL))[1] AS current_function,
    (array_agg(s.stack_trace ORDER BY s.ts DESC) FILTER (WHERE s.stack_trace IS NOT NULL))[1] AS stack_trace,
    sum(s.reductions_per_s * s.interval_s) / sum(s.interval_s) AS reductions_per_s,
    sum(s.memory_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_bytes IS NOT NULL) AS memory_bytes,
    max(s.peak_memory_bytes) AS peak_memory_bytes,
    sum(s.growth_bytes_per_s * s.interval_s) / sum(s.interval_s) AS growth_bytes_per_s,
    sum(s.message_queue_len * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.message_queue_len IS NOT NULL) AS message_queue_len,
    max(s.peak_message_queue_len) AS peak_message_queue_len,
    sum(s.stack_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.stack_bytes IS NOT NULL) AS stack_bytes,
    sum(s.heap_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.heap_bytes IS NOT NULL) AS heap_bytes,
    sum(s.total_heap_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.total_heap_bytes IS NOT NULL) AS total_heap_bytes,
    sum(s.binary_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.binary_bytes IS NOT NULL) AS binary_bytes
      FROM (
        SELECT * FROM earlier
        UNION ALL
        SELECT * FROM (VALUES (300), (3600)) resolutions, fresh
      ) s
      GROUP BY s.resolution_s, proctrail.bucket(s.ts, s.resolution_s * interval '1 second') ,
    s.process_id,
    s.beam_pid;
    END
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.roll_up_collector(host_key integer, times timestamp with time zone[])
 RETURNS void
 LANGUAGE plpgsql
AS $function$
    DECLARE
      hour timestamptz := proctrail.bucket(times[1], '1 hour');
      buckets timestamptz[] := ARRAY(SELECT DISTINCT proctrail.bucket(unnest(times), '300 seconds'));
    BEGIN
      WITH fresh AS MATERIALIZED (
        SELECT max(s.ts) AS ts, sum(s.interval_s) AS interval_s  ,
    sum(s.sweep_seconds * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.sweep_seconds IS NOT NULL) AS sweep_seconds,
    sum(s.cpu_cores * s.interval_s) / sum(s.interval_s) AS cpu_cores,
    sum(s.rss_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.rss_bytes IS NOT NULL) AS rss_bytes,
    sum(s.heap_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.heap_bytes IS NOT NULL) AS heap_bytes,
    sum(s.thinning_level * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thinning_level IS NOT NULL) AS thinning_level,
    sum(s.denied_reads) AS denied_reads,
    sum(s.buffer_ticks * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.buffer_ticks IS NOT NULL) AS buffer_ticks,
    sum(s.buffer_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.buffer_bytes IS NOT NULL) AS buffer_bytes,
    sum(s.spool_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.spool_bytes IS NOT NULL) AS spool_bytes,
    sum(s.lag_seconds * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.lag_seconds IS NOT NULL) AS lag_seconds,
    sum(s.merged_ticks) AS merged_ticks,
    sum(s.dropped_ticks) AS dropped_ticks,
    sum(s.skipped_probe_lines) AS skipped_probe_lines
        FROM unnest(times) k(ts)
        CROSS JOIN LATERAL (
          SELECT * FROM proctrail._collector_hot_rows s WHERE s.host_id = host_key AND s.ts = k.ts OFFSET 0
        ) s
        GROUP BY proctrail.bucket(s.ts, '300 seconds')
      ), earlier AS (
        DELETE FROM proctrail.collector_rollup_records s
        WHERE s.host_id = host_key AND s.resolution_s IN (300, 3600)
          AND s.ts >= hour AND s.ts < hour + interval '1 hour'
          AND (s.resolution_s = 3600 OR proctrail.bucket(s.ts, '300 seconds') = ANY (buckets))
        RETURNING s.resolution_s, s.ts, s.interval_s ,
    s.sweep_seconds::float8 AS sweep_seconds,
    s.cpu_cores::float8 AS cpu_cores,
    s.rss_bytes::float8 AS rss_bytes,
    s.heap_bytes::float8 AS heap_bytes,
    s.thinning_level::float8 AS thinning_level,
    s.denied_reads::bigint AS denied_reads,
    s.buffer_ticks::float8 AS buffer_ticks,
    s.buffer_bytes::float8 AS buffer_bytes,
    s.spool_bytes::float8 AS spool_bytes,
    s.lag_seconds::float8 AS lag_seconds,
    s.merged_ticks::bigint AS merged_ticks,
    s.dropped_ticks::bigint AS dropped_ticks,
    s.skipped_probe_lines::bigint AS skipped_probe_lines
      )
      INSERT INTO proctrail.collector_rollup_records (host_id, resolution_s, ts, interval_s ,
    sweep_seconds,
    cpu_cores,
    rss_bytes,
    heap_bytes,
    thinning_level,
    denied_reads,
    buffer_ticks,
    buffer_bytes,
    spool_bytes,
    lag_seconds,
    merged_ticks,
    dropped_ticks,
    skipped_probe_lines)
      SELECT host_key, s.resolution_s, max(s.ts), sum(s.interval_s)  ,
    sum(s.sweep_seconds * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.sweep_seconds IS NOT NULL) AS sweep_seconds,
    sum(s.cpu_cores * s.interval_s) / sum(s.interval_s) AS cpu_cores,
    sum(s.rss_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.rss_bytes IS NOT NULL) AS rss_bytes,
    sum(s.heap_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.heap_bytes IS NOT NULL) AS heap_bytes,
    sum(s.thinning_level * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thinning_level IS NOT NULL) AS thinning_level,
    sum(s.denied_reads) AS denied_reads,
    sum(s.buffer_ticks * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.buffer_ticks IS NOT NULL) AS buffer_ticks,
    sum(s.buffer_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.buffer_bytes IS NOT NULL) AS buffer_bytes,
    sum(s.spool_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.spool_bytes IS NOT NULL) AS spool_bytes,
    sum(s.lag_seconds * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.lag_seconds IS NOT NULL) AS lag_seconds,
    sum(s.merged_ticks) AS merged_ticks,
    sum(s.dropped_ticks) AS dropped_ticks,
    sum(s.skipped_probe_lines) AS skipped_probe_lines
      FROM (
        SELECT * FROM earlier
        UNION ALL
        SELECT * FROM (VALUES (300), (3600)) resolutions, fresh
      ) s
      GROUP BY s.resolution_s, proctrail.bucket(s.ts, s.resolution_s * interval '1 second') ;
    END
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.roll_up_host(host_key integer, times timestamp with time zone[])
 RETURNS void
 LANGUAGE plpgsql
AS $function$
    DECLARE
      hour timestamptz := proctrail.bucket(times[1], '1 hour');
      buckets timestamptz[] := ARRAY(SELECT DISTINCT proctrail.bucket(unnest(times), '300 seconds'));
    BEGIN
      WITH fresh AS MATERIALIZED (
        SELECT max(s.ts) AS ts, sum(s.interval_s) AS interval_s  ,
    sum(s.cpu_cores * s.interval_s) / sum(s.interval_s) AS cpu_cores,
    max(s.peak_cpu_cores) AS peak_cpu_cores,
    sum(s.unattributed_cpu_cores * s.interval_s) / sum(s.interval_s) AS unattributed_cpu_cores,
    sum(s.user_cpu_cores * s.interval_s) / sum(s.interval_s) AS user_cpu_cores,
    sum(s.nice_cpu_cores * s.interval_s) / sum(s.interval_s) AS nice_cpu_cores,
    sum(s.system_cpu_cores * s.interval_s) / sum(s.interval_s) AS system_cpu_cores,
    sum(s.irq_cpu_cores * s.interval_s) / sum(s.interval_s) AS irq_cpu_cores,
    sum(s.iowait_cpu_cores * s.interval_s) / sum(s.interval_s) AS iowait_cpu_cores,
    sum(s.steal_cpu_cores * s.interval_s) / sum(s.interval_s) AS steal_cpu_cores,
    (array_agg(s.cpu_count ORDER BY s.ts DESC) FILTER (WHERE s.cpu_count IS NOT NULL))[1] AS cpu_count,
    sum(s.load1 * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.load1 IS NOT NULL) AS load1,
    sum(s.load5 * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.load5 IS NOT NULL) AS load5,
    sum(s.load15 * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.load15 IS NOT NULL) AS load15,
    sum(s.run_queue_length * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.run_queue_length IS NOT NULL) AS run_queue_length,
    sum(s.context_switches_per_s * s.interval_s) / sum(s.interval_s) AS context_switches_per_s,
    sum(s.forks_per_s * s.interval_s) / sum(s.interval_s) AS forks_per_s,
    (array_agg(s.memory_total_bytes ORDER BY s.ts DESC) FILTER (WHERE s.memory_total_bytes IS NOT NULL))[1] AS memory_total_bytes,
    sum(s.memory_used_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_used_bytes IS NOT NULL) AS memory_used_bytes,
    max(s.peak_memory_used_bytes) AS peak_memory_used_bytes,
    sum(s.memory_cache_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_cache_bytes IS NOT NULL) AS memory_cache_bytes,
    (array_agg(s.swap_total_bytes ORDER BY s.ts DESC) FILTER (WHERE s.swap_total_bytes IS NOT NULL))[1] AS swap_total_bytes,
    sum(s.swap_used_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.swap_used_bytes IS NOT NULL) AS swap_used_bytes,
    sum(s.swap_in_bytes_per_s * s.interval_s) / sum(s.interval_s) AS swap_in_bytes_per_s,
    sum(s.swap_out_bytes_per_s * s.interval_s) / sum(s.interval_s) AS swap_out_bytes_per_s,
    sum(s.oom_kills) AS oom_kills,
    sum(s.cpu_pressure_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.cpu_pressure_share IS NOT NULL) AS cpu_pressure_share,
    sum(s.memory_pressure_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_pressure_share IS NOT NULL) AS memory_pressure_share,
    sum(s.memory_full_pressure_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_full_pressure_share IS NOT NULL) AS memory_full_pressure_share,
    sum(s.io_pressure_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.io_pressure_share IS NOT NULL) AS io_pressure_share,
    sum(s.io_full_pressure_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.io_full_pressure_share IS NOT NULL) AS io_full_pressure_share,
    sum(s.disk_read_bytes_per_s * s.interval_s) / sum(s.interval_s) AS disk_read_bytes_per_s,
    sum(s.disk_write_bytes_per_s * s.interval_s) / sum(s.interval_s) AS disk_write_bytes_per_s,
    sum(s.network_received_bytes_per_s * s.interval_s) / sum(s.interval_s) AS network_received_bytes_per_s,
    sum(s.network_sent_bytes_per_s * s.interval_s) / sum(s.interval_s) AS network_sent_bytes_per_s,
    sum(s.process_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.process_count IS NOT NULL) AS process_count,
    sum(s.thread_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thread_count IS NOT NULL) AS thread_count,
    sum(s.running_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.running_count IS NOT NULL) AS running_count,
    sum(s.sleeping_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.sleeping_count IS NOT NULL) AS sleeping_count,
    sum(s.blocked_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.blocked_count IS NOT NULL) AS blocked_count,
    sum(s.stopped_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.stopped_count IS NOT NULL) AS stopped_count,
    sum(s.zombie_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.zombie_count IS NOT NULL) AS zombie_count,
    sum(s.cgroup_cpu_cores * s.interval_s) / sum(s.interval_s) AS cgroup_cpu_cores,
    (array_agg(s.cgroup_quota_cores ORDER BY s.ts DESC) FILTER (WHERE s.cgroup_quota_cores IS NOT NULL))[1] AS cgroup_quota_cores,
    sum(s.cgroup_throttled_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.cgroup_throttled_share IS NOT NULL) AS cgroup_throttled_share,
    sum(s.cgroup_memory_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.cgroup_memory_bytes IS NOT NULL) AS cgroup_memory_bytes,
    (array_agg(s.cgroup_memory_limit_bytes ORDER BY s.ts DESC) FILTER (WHERE s.cgroup_memory_limit_bytes IS NOT NULL))[1] AS cgroup_memory_limit_bytes
        FROM unnest(times) k(ts)
        CROSS JOIN LATERAL (
          SELECT * FROM proctrail._host_hot_rows s WHERE s.host_id = host_key AND s.ts = k.ts OFFSET 0
        ) s
        GROUP BY proctrail.bucket(s.ts, '300 seconds')
      ), earlier AS (
        DELETE FROM proctrail.host_rollup_records s
        WHERE s.host_id = host_key AND s.resolution_s IN (300, 3600)
          AND s.ts >= hour AND s.ts < hour + interval '1 hour'
          AND (s.resolution_s = 3600 OR proctrail.bucket(s.ts, '300 seconds') = ANY (buckets))
        RETURNING s.resolution_s, s.ts, s.interval_s ,
    s.cpu_cores::float8 AS cpu_cores,
    s.peak_cpu_cores::float8 AS peak_cpu_cores,
    s.unattributed_cpu_cores::float8 AS unattributed_cpu_cores,
    s.user_cpu_cores::float8 AS user_cpu_cores,
    s.nice_cpu_cores::float8 AS nice_cpu_cores,
    s.system_cpu_cores::float8 AS system_cpu_cores,
    s.irq_cpu_cores::float8 AS irq_cpu_cores,
    s.iowait_cpu_cores::float8 AS iowait_cpu_cores,
    s.steal_cpu_cores::float8 AS steal_cpu_cores,
    s.cpu_count::bigint AS cpu_count,
    s.load1::float8 AS load1,
    s.load5::float8 AS load5,
    s.load15::float8 AS load15,
    s.run_queue_length::float8 AS run_queue_length,
    s.context_switches_per_s::float8 AS context_switches_per_s,
    s.forks_per_s::float8 AS forks_per_s,
    s.memory_total_bytes::bigint AS memory_total_bytes,
    s.memory_used_bytes::float8 AS memory_used_bytes,
    s.peak_memory_used_bytes::bigint AS peak_memory_used_bytes,
    s.memory_cache_bytes::float8 AS memory_cache_bytes,
    s.swap_total_bytes::bigint AS swap_total_bytes,
    s.swap_used_bytes::float8 AS swap_used_bytes,
    s.swap_in_bytes_per_s::float8 AS swap_in_bytes_per_s,
    s.swap_out_bytes_per_s::float8 AS swap_out_bytes_per_s,
    s.oom_kills::bigint AS oom_kills,
    s.cpu_pressure_share::float8 AS cpu_pressure_share,
    s.memory_pressure_share::float8 AS memory_pressure_share,
    s.memory_full_pressure_share::float8 AS memory_full_pressure_share,
    s.io_pressure_share::float8 AS io_pressure_share,
    s.io_full_pressure_share::float8 AS io_full_pressure_share,
    s.disk_read_bytes_per_s::float8 AS disk_read_bytes_per_s,
    s.disk_write_bytes_per_s::float8 AS disk_write_bytes_per_s,
    s.network_received_bytes_per_s::float8 AS network_received_bytes_per_s,
    s.network_sent_bytes_per_s::float8 AS network_sent_bytes_per_s,
    s.process_count::float8 AS process_count,
    s.thread_count::float8 AS thread_count,
    s.running_count::float8 AS running_count,
    s.sleeping_count::float8 AS sleeping_count,
    s.blocked_count::float8 AS blocked_count,
    s.stopped_count::float8 AS stopped_count,
    s.zombie_count::float8 AS zombie_count,
    s.cgroup_cpu_cores::float8 AS cgroup_cpu_cores,
    s.cgroup_quota_cores::float8 AS cgroup_quota_cores,
    s.cgroup_throttled_share::float8 AS cgroup_throttled_share,
    s.cgroup_memory_bytes::float8 AS cgroup_memory_bytes,
    s.cgroup_memory_limit_bytes::bigint AS cgroup_memory_limit_bytes
      )
      INSERT INTO proctrail.host_rollup_records (host_id, resolution_s, ts, interval_s ,
    cpu_cores,
    peak_cpu_cores,
    unattributed_cpu_cores,
    user_cpu_cores,
    nice_cpu_cores,
    system_cpu_cores,
    irq_cpu_cores,
    iowait_cpu_cores,
    steal_cpu_cores,
    cpu_count,
    load1,
    load5,
    load15,
    run_queue_length,
    context_switches_per_s,
    forks_per_s,
    memory_total_bytes,
    memory_used_bytes,
    peak_memory_used_bytes,
    memory_cache_bytes,
    swap_total_bytes,
    swap_used_bytes,
    swap_in_bytes_per_s,
    swap_out_bytes_per_s,
    oom_kills,
    cpu_pressure_share,
    memory_pressure_share,
    memory_full_pressure_share,
    io_pressure_share,
    io_full_pressure_share,
    disk_read_bytes_per_s,
    disk_write_bytes_per_s,
    network_received_bytes_per_s,
    network_sent_bytes_per_s,
    process_count,
    thread_count,
    running_count,
    sleeping_count,
    blocked_count,
    stopped_count,
    zombie_count,
    cgroup_cpu_cores,
    cgroup_quota_cores,
    cgroup_throttled_share,
    cgroup_memory_bytes,
    cgroup_memory_limit_bytes)
      SELECT host_key, s.resolution_s, max(s.ts), sum(s.interval_s)  ,
    sum(s.cpu_cores * s.interval_s) / sum(s.interval_s) AS cpu_cores,
    max(s.peak_cpu_cores) AS peak_cpu_cores,
    sum(s.unattributed_cpu_cores * s.interval_s) / sum(s.interval_s) AS unattributed_cpu_cores,
    sum(s.user_cpu_cores * s.interval_s) / sum(s.interval_s) AS user_cpu_cores,
    sum(s.nice_cpu_cores * s.interval_s) / sum(s.interval_s) AS nice_cpu_cores,
    sum(s.system_cpu_cores * s.interval_s) / sum(s.interval_s) AS system_cpu_cores,
    sum(s.irq_cpu_cores * s.interval_s) / sum(s.interval_s) AS irq_cpu_cores,
    sum(s.iowait_cpu_cores * s.interval_s) / sum(s.interval_s) AS iowait_cpu_cores,
    sum(s.steal_cpu_cores * s.interval_s) / sum(s.interval_s) AS steal_cpu_cores,
    (array_agg(s.cpu_count ORDER BY s.ts DESC) FILTER (WHERE s.cpu_count IS NOT NULL))[1] AS cpu_count,
    sum(s.load1 * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.load1 IS NOT NULL) AS load1,
    sum(s.load5 * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.load5 IS NOT NULL) AS load5,
    sum(s.load15 * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.load15 IS NOT NULL) AS load15,
    sum(s.run_queue_length * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.run_queue_length IS NOT NULL) AS run_queue_length,
    sum(s.context_switches_per_s * s.interval_s) / sum(s.interval_s) AS context_switches_per_s,
    sum(s.forks_per_s * s.interval_s) / sum(s.interval_s) AS forks_per_s,
    (array_agg(s.memory_total_bytes ORDER BY s.ts DESC) FILTER (WHERE s.memory_total_bytes IS NOT NULL))[1] AS memory_total_bytes,
    sum(s.memory_used_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_used_bytes IS NOT NULL) AS memory_used_bytes,
    max(s.peak_memory_used_bytes) AS peak_memory_used_bytes,
    sum(s.memory_cache_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_cache_bytes IS NOT NULL) AS memory_cache_bytes,
    (array_agg(s.swap_total_bytes ORDER BY s.ts DESC) FILTER (WHERE s.swap_total_bytes IS NOT NULL))[1] AS swap_total_bytes,
    sum(s.swap_used_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.swap_used_bytes IS NOT NULL) AS swap_used_bytes,
    sum(s.swap_in_bytes_per_s * s.interval_s) / sum(s.interval_s) AS swap_in_bytes_per_s,
    sum(s.swap_out_bytes_per_s * s.interval_s) / sum(s.interval_s) AS swap_out_bytes_per_s,
    sum(s.oom_kills) AS oom_kills,
    sum(s.cpu_pressure_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.cpu_pressure_share IS NOT NULL) AS cpu_pressure_share,
    sum(s.memory_pressure_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_pressure_share IS NOT NULL) AS memory_pressure_share,
    sum(s.memory_full_pressure_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.memory_full_pressure_share IS NOT NULL) AS memory_full_pressure_share,
    sum(s.io_pressure_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.io_pressure_share IS NOT NULL) AS io_pressure_share,
    sum(s.io_full_pressure_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.io_full_pressure_share IS NOT NULL) AS io_full_pressure_share,
    sum(s.disk_read_bytes_per_s * s.interval_s) / sum(s.interval_s) AS disk_read_bytes_per_s,
    sum(s.disk_write_bytes_per_s * s.interval_s) / sum(s.interval_s) AS disk_write_bytes_per_s,
    sum(s.network_received_bytes_per_s * s.interval_s) / sum(s.interval_s) AS network_received_bytes_per_s,
    sum(s.network_sent_bytes_per_s * s.interval_s) / sum(s.interval_s) AS network_sent_bytes_per_s,
    sum(s.process_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.process_count IS NOT NULL) AS process_count,
    sum(s.thread_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thread_count IS NOT NULL) AS thread_count,
    sum(s.running_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.running_count IS NOT NULL) AS running_count,
    sum(s.sleeping_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.sleeping_count IS NOT NULL) AS sleeping_count,
    sum(s.blocked_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.blocked_count IS NOT NULL) AS blocked_count,
    sum(s.stopped_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.stopped_count IS NOT NULL) AS stopped_count,
    sum(s.zombie_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.zombie_count IS NOT NULL) AS zombie_count,
    sum(s.cgroup_cpu_cores * s.interval_s) / sum(s.interval_s) AS cgroup_cpu_cores,
    (array_agg(s.cgroup_quota_cores ORDER BY s.ts DESC) FILTER (WHERE s.cgroup_quota_cores IS NOT NULL))[1] AS cgroup_quota_cores,
    sum(s.cgroup_throttled_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.cgroup_throttled_share IS NOT NULL) AS cgroup_throttled_share,
    sum(s.cgroup_memory_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.cgroup_memory_bytes IS NOT NULL) AS cgroup_memory_bytes,
    (array_agg(s.cgroup_memory_limit_bytes ORDER BY s.ts DESC) FILTER (WHERE s.cgroup_memory_limit_bytes IS NOT NULL))[1] AS cgroup_memory_limit_bytes
      FROM (
        SELECT * FROM earlier
        UNION ALL
        SELECT * FROM (VALUES (300), (3600)) resolutions, fresh
      ) s
      GROUP BY s.resolution_s, proctrail.bucket(s.ts, s.resolution_s * interval '1 second') ;
    END
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.roll_up_process(host_key integer, times timestamp with time zone[])
 RETURNS void
 LANGUAGE plpgsql
AS $function$
    DECLARE
      hour timestamptz := proctrail.bucket(times[1], '1 hour');
      buckets timestamptz[] := ARRAY(SELECT DISTINCT proctrail.bucket(unnest(times), '600 seconds'));
    BEGIN
      WITH fresh AS MATERIALIZED (
        SELECT max(s.ts) AS ts, sum(s.interval_s) AS interval_s ,
    s.process_id ,
    (array_agg(s.state ORDER BY s.ts DESC) FILTER (WHERE s.state IS NOT NULL))[1] AS state,
    (array_agg(s.wait_channel ORDER BY s.ts DESC) FILTER (WHERE s.wait_channel IS NOT NULL))[1] AS wait_channel,
    sum(s.cpu_cores * s.interval_s) / sum(s.interval_s) AS cpu_cores,
    max(s.peak_cpu_cores) AS peak_cpu_cores,
    sum(s.user_cpu_cores * s.interval_s) / sum(s.interval_s) AS user_cpu_cores,
    sum(s.system_cpu_cores * s.interval_s) / sum(s.interval_s) AS system_cpu_cores,
    sum(s.child_cpu_cores * s.interval_s) / sum(s.interval_s) AS child_cpu_cores,
    sum(s.wait_cpu_cores * s.interval_s) / sum(s.interval_s) AS wait_cpu_cores,
    sum(s.throttled_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.throttled_share IS NOT NULL) AS throttled_share,
    sum(s.rss_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.rss_bytes IS NOT NULL) AS rss_bytes,
    max(s.peak_rss_bytes) AS peak_rss_bytes,
    sum(s.anon_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.anon_bytes IS NOT NULL) AS anon_bytes,
    sum(s.file_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.file_bytes IS NOT NULL) AS file_bytes,
    sum(s.shared_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.shared_bytes IS NOT NULL) AS shared_bytes,
    sum(s.swap_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.swap_bytes IS NOT NULL) AS swap_bytes,
    (array_agg(s.memory_limit_bytes ORDER BY s.ts DESC) FILTER (WHERE s.memory_limit_bytes IS NOT NULL))[1] AS memory_limit_bytes,
    sum(s.growth_bytes_per_s * s.interval_s) / sum(s.interval_s) AS growth_bytes_per_s,
    sum(s.minor_faults_per_s * s.interval_s) / sum(s.interval_s) AS minor_faults_per_s,
    sum(s.major_faults_per_s * s.interval_s) / sum(s.interval_s) AS major_faults_per_s,
    sum(s.voluntary_switches_per_s * s.interval_s) / sum(s.interval_s) AS voluntary_switches_per_s,
    sum(s.involuntary_switches_per_s * s.interval_s) / sum(s.interval_s) AS involuntary_switches_per_s,
    sum(s.read_bytes_per_s * s.interval_s) / sum(s.interval_s) AS read_bytes_per_s,
    sum(s.write_bytes_per_s * s.interval_s) / sum(s.interval_s) AS write_bytes_per_s,
    sum(s.tcp_received_bytes_per_s * s.interval_s) / sum(s.interval_s) AS tcp_received_bytes_per_s,
    sum(s.tcp_sent_bytes_per_s * s.interval_s) / sum(s.interval_s) AS tcp_sent_bytes_per_s,
    sum(s.backlog_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.backlog_bytes IS NOT NULL) AS backlog_bytes,
    max(s.peak_backlog_bytes) AS peak_backlog_bytes,
    sum(s.backlog_connections * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.backlog_connections IS NOT NULL) AS backlog_connections,
    sum(s.fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.fd_count IS NOT NULL) AS fd_count,
    (array_agg(s.fd_limit ORDER BY s.ts DESC) FILTER (WHERE s.fd_limit IS NOT NULL))[1] AS fd_limit,
    sum(s.file_fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.file_fd_count IS NOT NULL) AS file_fd_count,
    sum(s.tcp_fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.tcp_fd_count IS NOT NULL) AS tcp_fd_count,
    sum(s.udp_fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.udp_fd_count IS NOT NULL) AS udp_fd_count,
    sum(s.unix_fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.unix_fd_count IS NOT NULL) AS unix_fd_count,
    sum(s.pipe_fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.pipe_fd_count IS NOT NULL) AS pipe_fd_count,
    sum(s.thread_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thread_count IS NOT NULL) AS thread_count,
    sum(s.zombie_child_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.zombie_child_count IS NOT NULL) AS zombie_child_count
        FROM unnest(times) k(ts)
        CROSS JOIN LATERAL (
          SELECT * FROM proctrail._process_hot_rows s WHERE s.host_id = host_key AND s.ts = k.ts OFFSET 0
        ) s
        GROUP BY proctrail.bucket(s.ts, '600 seconds') ,
    s.process_id
      ), earlier AS (
        DELETE FROM proctrail.process_rollup_records s
        WHERE s.host_id = host_key AND s.resolution_s IN (600, 3600)
          AND s.ts >= hour AND s.ts < hour + interval '1 hour'
          AND (s.resolution_s = 3600 OR proctrail.bucket(s.ts, '600 seconds') = ANY (buckets))
        RETURNING s.resolution_s, s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.state::text AS state,
    s.wait_channel::text AS wait_channel,
    s.cpu_cores::float8 AS cpu_cores,
    s.peak_cpu_cores::float8 AS peak_cpu_cores,
    s.user_cpu_cores::float8 AS user_cpu_cores,
    s.system_cpu_cores::float8 AS system_cpu_cores,
    s.child_cpu_cores::float8 AS child_cpu_cores,
    s.wait_cpu_cores::float8 AS wait_cpu_cores,
    s.throttled_share::float8 AS throttled_share,
    s.rss_bytes::float8 AS rss_bytes,
    s.peak_rss_bytes::bigint AS peak_rss_bytes,
    s.anon_bytes::float8 AS anon_bytes,
    s.file_bytes::float8 AS file_bytes,
    s.shared_bytes::float8 AS shared_bytes,
    s.swap_bytes::float8 AS swap_bytes,
    s.memory_limit_bytes::bigint AS memory_limit_bytes,
    s.growth_bytes_per_s::float8 AS growth_bytes_per_s,
    s.minor_faults_per_s::float8 AS minor_faults_per_s,
    s.major_faults_per_s::float8 AS major_faults_per_s,
    s.voluntary_switches_per_s::float8 AS voluntary_switches_per_s,
    s.involuntary_switches_per_s::float8 AS involuntary_switches_per_s,
    s.read_bytes_per_s::float8 AS read_bytes_per_s,
    s.write_bytes_per_s::float8 AS write_bytes_per_s,
    s.tcp_received_bytes_per_s::float8 AS tcp_received_bytes_per_s,
    s.tcp_sent_bytes_per_s::float8 AS tcp_sent_bytes_per_s,
    s.backlog_bytes::float8 AS backlog_bytes,
    s.peak_backlog_bytes::bigint AS peak_backlog_bytes,
    s.backlog_connections::float8 AS backlog_connections,
    s.fd_count::float8 AS fd_count,
    s.fd_limit::bigint AS fd_limit,
    s.file_fd_count::float8 AS file_fd_count,
    s.tcp_fd_count::float8 AS tcp_fd_count,
    s.udp_fd_count::float8 AS udp_fd_count,
    s.unix_fd_count::float8 AS unix_fd_count,
    s.pipe_fd_count::float8 AS pipe_fd_count,
    s.thread_count::float8 AS thread_count,
    s.zombie_child_count::float8 AS zombie_child_count
      )
      INSERT INTO proctrail.process_rollup_records (host_id, resolution_s, ts, interval_s ,
    process_id,
    state,
    wait_channel,
    cpu_cores,
    peak_cpu_cores,
    user_cpu_cores,
    system_cpu_cores,
    child_cpu_cores,
    wait_cpu_cores,
    throttled_share,
    rss_bytes,
    peak_rss_bytes,
    anon_bytes,
    file_bytes,
    shared_bytes,
    swap_bytes,
    memory_limit_bytes,
    growth_bytes_per_s,
    minor_faults_per_s,
    major_faults_per_s,
    voluntary_switches_per_s,
    involuntary_switches_per_s,
    read_bytes_per_s,
    write_bytes_per_s,
    tcp_received_bytes_per_s,
    tcp_sent_bytes_per_s,
    backlog_bytes,
    peak_backlog_bytes,
    backlog_connections,
    fd_count,
    fd_limit,
    file_fd_count,
    tcp_fd_count,
    udp_fd_count,
    unix_fd_count,
    pipe_fd_count,
    thread_count,
    zombie_child_count)
      SELECT host_key, s.resolution_s, max(s.ts), sum(s.interval_s) ,
    s.process_id ,
    (array_agg(s.state ORDER BY s.ts DESC) FILTER (WHERE s.state IS NOT NULL))[1] AS state,
    (array_agg(s.wait_channel ORDER BY s.ts DESC) FILTER (WHERE s.wait_channel IS NOT NULL))[1] AS wait_channel,
    sum(s.cpu_cores * s.interval_s) / sum(s.interval_s) AS cpu_cores,
    max(s.peak_cpu_cores) AS peak_cpu_cores,
    sum(s.user_cpu_cores * s.interval_s) / sum(s.interval_s) AS user_cpu_cores,
    sum(s.system_cpu_cores * s.interval_s) / sum(s.interval_s) AS system_cpu_cores,
    sum(s.child_cpu_cores * s.interval_s) / sum(s.interval_s) AS child_cpu_cores,
    sum(s.wait_cpu_cores * s.interval_s) / sum(s.interval_s) AS wait_cpu_cores,
    sum(s.throttled_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.throttled_share IS NOT NULL) AS throttled_share,
    sum(s.rss_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.rss_bytes IS NOT NULL) AS rss_bytes,
    max(s.peak_rss_bytes) AS peak_rss_bytes,
    sum(s.anon_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.anon_bytes IS NOT NULL) AS anon_bytes,
    sum(s.file_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.file_bytes IS NOT NULL) AS file_bytes,
    sum(s.shared_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.shared_bytes IS NOT NULL) AS shared_bytes,
    sum(s.swap_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.swap_bytes IS NOT NULL) AS swap_bytes,
    (array_agg(s.memory_limit_bytes ORDER BY s.ts DESC) FILTER (WHERE s.memory_limit_bytes IS NOT NULL))[1] AS memory_limit_bytes,
    sum(s.growth_bytes_per_s * s.interval_s) / sum(s.interval_s) AS growth_bytes_per_s,
    sum(s.minor_faults_per_s * s.interval_s) / sum(s.interval_s) AS minor_faults_per_s,
    sum(s.major_faults_per_s * s.interval_s) / sum(s.interval_s) AS major_faults_per_s,
    sum(s.voluntary_switches_per_s * s.interval_s) / sum(s.interval_s) AS voluntary_switches_per_s,
    sum(s.involuntary_switches_per_s * s.interval_s) / sum(s.interval_s) AS involuntary_switches_per_s,
    sum(s.read_bytes_per_s * s.interval_s) / sum(s.interval_s) AS read_bytes_per_s,
    sum(s.write_bytes_per_s * s.interval_s) / sum(s.interval_s) AS write_bytes_per_s,
    sum(s.tcp_received_bytes_per_s * s.interval_s) / sum(s.interval_s) AS tcp_received_bytes_per_s,
    sum(s.tcp_sent_bytes_per_s * s.interval_s) / sum(s.interval_s) AS tcp_sent_bytes_per_s,
    sum(s.backlog_bytes * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.backlog_bytes IS NOT NULL) AS backlog_bytes,
    max(s.peak_backlog_bytes) AS peak_backlog_bytes,
    sum(s.backlog_connections * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.backlog_connections IS NOT NULL) AS backlog_connections,
    sum(s.fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.fd_count IS NOT NULL) AS fd_count,
    (array_agg(s.fd_limit ORDER BY s.ts DESC) FILTER (WHERE s.fd_limit IS NOT NULL))[1] AS fd_limit,
    sum(s.file_fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.file_fd_count IS NOT NULL) AS file_fd_count,
    sum(s.tcp_fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.tcp_fd_count IS NOT NULL) AS tcp_fd_count,
    sum(s.udp_fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.udp_fd_count IS NOT NULL) AS udp_fd_count,
    sum(s.unix_fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.unix_fd_count IS NOT NULL) AS unix_fd_count,
    sum(s.pipe_fd_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.pipe_fd_count IS NOT NULL) AS pipe_fd_count,
    sum(s.thread_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thread_count IS NOT NULL) AS thread_count,
    sum(s.zombie_child_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.zombie_child_count IS NOT NULL) AS zombie_child_count
      FROM (
        SELECT * FROM earlier
        UNION ALL
        SELECT * FROM (VALUES (600), (3600)) resolutions, fresh
      ) s
      GROUP BY s.resolution_s, proctrail.bucket(s.ts, s.resolution_s * interval '1 second') ,
    s.process_id;
    END
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.roll_up_runtime(host_key integer, times timestamp with time zone[])
 RETURNS void
 LANGUAGE plpgsql
AS $function$
    DECLARE
      hour timestamptz := proctrail.bucket(times[1], '1 hour');
      buckets timestamptz[] := ARRAY(SELECT DISTINCT proctrail.bucket(unnest(times), '300 seconds'));
    BEGIN
      WITH fresh AS MATERIALIZED (
        SELECT max(s.ts) AS ts, sum(s.interval_s) AS interval_s ,
    s.process_id,
    s.runtime,
    s.metric,
    s.label ,
    sum(s.value * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.value IS NOT NULL) AS value,
    max(s.peak_value) AS peak_value
        FROM unnest(times) k(ts)
        CROSS JOIN LATERAL (
          SELECT * FROM proctrail._runtime_hot_rows s WHERE s.host_id = host_key AND s.ts = k.ts OFFSET 0
        ) s
        GROUP BY proctrail.bucket(s.ts, '300 seconds') ,
    s.process_id,
    s.runtime,
    s.metric,
    s.label
      ), earlier AS (
        DELETE FROM proctrail.runtime_rollup_records s
        WHERE s.host_id = host_key AND s.resolution_s IN (300, 3600)
          AND s.ts >= hour AND s.ts < hour + interval '1 hour'
          AND (s.resolution_s = 3600 OR proctrail.bucket(s.ts, '300 seconds') = ANY (buckets))
        RETURNING s.resolution_s, s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.runtime::text AS runtime,
    s.metric::text AS metric,
    s.label::text AS label,
    s.value::float8 AS value,
    s.peak_value::float8 AS peak_value
      )
      INSERT INTO proctrail.runtime_rollup_records (host_id, resolution_s, ts, interval_s ,
    process_id,
    runtime,
    metric,
    label,
    value,
    peak_value)
      SELECT host_key, s.resolution_s, max(s.ts), sum(s.interval_s) ,
    s.process_id,
    s.runtime,
    s.metric,
    s.label ,
    sum(s.value * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.value IS NOT NULL) AS value,
    max(s.peak_value) AS peak_value
      FROM (
        SELECT * FROM earlier
        UNION ALL
        SELECT * FROM (VALUES (300), (3600)) resolutions, fresh
      ) s
      GROUP BY s.resolution_s, proctrail.bucket(s.ts, s.resolution_s * interval '1 second') ,
    s.process_id,
    s.runtime,
    s.metric,
    s.label;
    END
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.roll_up_thread(host_key integer, times timestamp with time zone[])
 RETURNS void
 LANGUAGE plpgsql
AS $function$
    DECLARE
      hour timestamptz := proctrail.bucket(times[1], '1 hour');
      buckets timestamptz[] := ARRAY(SELECT DISTINCT proctrail.bucket(unnest(times), '1800 seconds'));
    BEGIN
      WITH fresh AS MATERIALIZED (
        SELECT max(s.ts) AS ts, sum(s.interval_s) AS interval_s ,
    s.process_id,
    s.thread_kind ,
    sum(s.thread_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thread_count IS NOT NULL) AS thread_count,
    sum(s.cpu_cores * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.cpu_cores IS NOT NULL) AS cpu_cores,
    sum(s.user_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.user_share IS NOT NULL) AS user_share,
    sum(s.system_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.system_share IS NOT NULL) AS system_share,
    sum(s.wait_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.wait_share IS NOT NULL) AS wait_share,
    sum(s.sleep_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.sleep_share IS NOT NULL) AS sleep_share
        FROM unnest(times) k(ts)
        CROSS JOIN LATERAL (
          SELECT * FROM proctrail._thread_hot_rows s WHERE s.host_id = host_key AND s.ts = k.ts OFFSET 0
        ) s
        GROUP BY proctrail.bucket(s.ts, '1800 seconds') ,
    s.process_id,
    s.thread_kind
      ), earlier AS (
        DELETE FROM proctrail.thread_rollup_records s
        WHERE s.host_id = host_key AND s.resolution_s IN (1800, 3600)
          AND s.ts >= hour AND s.ts < hour + interval '1 hour'
          AND (s.resolution_s = 3600 OR proctrail.bucket(s.ts, '1800 seconds') = ANY (buckets))
        RETURNING s.resolution_s, s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.thread_kind::text AS thread_kind,
    s.thread_count::float8 AS thread_count,
    s.cpu_cores::float8 AS cpu_cores,
    s.user_share::float8 AS user_share,
    s.system_share::float8 AS system_share,
    s.wait_share::float8 AS wait_share,
    s.sleep_share::float8 AS sleep_share
      )
      INSERT INTO proctrail.thread_rollup_records (host_id, resolution_s, ts, interval_s ,
    process_id,
    thread_kind,
    thread_count,
    cpu_cores,
    user_share,
    system_share,
    wait_share,
    sleep_share)
      SELECT host_key, s.resolution_s, max(s.ts), sum(s.interval_s) ,
    s.process_id,
    s.thread_kind ,
    sum(s.thread_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thread_count IS NOT NULL) AS thread_count,
    sum(s.cpu_cores * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.cpu_cores IS NOT NULL) AS cpu_cores,
    sum(s.user_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.user_share IS NOT NULL) AS user_share,
    sum(s.system_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.system_share IS NOT NULL) AS system_share,
    sum(s.wait_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.wait_share IS NOT NULL) AS wait_share,
    sum(s.sleep_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.sleep_share IS NOT NULL) AS sleep_share
      FROM (
        SELECT * FROM earlier
        UNION ALL
        SELECT * FROM (VALUES (1800), (3600)) resolutions, fresh
      ) s
      GROUP BY s.resolution_s, proctrail.bucket(s.ts, s.resolution_s * interval '1 second') ,
    s.process_id,
    s.thread_kind;
    END
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.roll_up_wait_channel(host_key integer, times timestamp with time zone[])
 RETURNS void
 LANGUAGE plpgsql
AS $function$
    DECLARE
      hour timestamptz := proctrail.bucket(times[1], '1 hour');
      buckets timestamptz[] := ARRAY(SELECT DISTINCT proctrail.bucket(unnest(times), '1800 seconds'));
    BEGIN
      WITH fresh AS MATERIALIZED (
        SELECT max(s.ts) AS ts, sum(s.interval_s) AS interval_s ,
    s.process_id,
    s.wait_channel ,
    sum(s.thread_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thread_share IS NOT NULL) AS thread_share
        FROM unnest(times) k(ts)
        CROSS JOIN LATERAL (
          SELECT * FROM proctrail._wait_channel_hot_rows s WHERE s.host_id = host_key AND s.ts = k.ts OFFSET 0
        ) s
        GROUP BY proctrail.bucket(s.ts, '1800 seconds') ,
    s.process_id,
    s.wait_channel
      ), earlier AS (
        DELETE FROM proctrail.wait_channel_rollup_records s
        WHERE s.host_id = host_key AND s.resolution_s IN (1800, 3600)
          AND s.ts >= hour AND s.ts < hour + interval '1 hour'
          AND (s.resolution_s = 3600 OR proctrail.bucket(s.ts, '1800 seconds') = ANY (buckets))
        RETURNING s.resolution_s, s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.wait_channel::text AS wait_channel,
    s.thread_share::float8 AS thread_share
      )
      INSERT INTO proctrail.wait_channel_rollup_records (host_id, resolution_s, ts, interval_s ,
    process_id,
    wait_channel,
    thread_share)
      SELECT host_key, s.resolution_s, max(s.ts), sum(s.interval_s) ,
    s.process_id,
    s.wait_channel ,
    sum(s.thread_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thread_share IS NOT NULL) AS thread_share
      FROM (
        SELECT * FROM earlier
        UNION ALL
        SELECT * FROM (VALUES (1800), (3600)) resolutions, fresh
      ) s
      GROUP BY s.resolution_s, proctrail.bucket(s.ts, s.resolution_s * interval '1 second') ,
    s.process_id,
    s.wait_channel;
    END
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.runtime_series(host_name text, id bigint, from_ts timestamp with time zone, to_ts timestamp with time zone, step_s double precision DEFAULT NULL::double precision)
 RETURNS TABLE(host text, ts timestamp with time zone, step_s double precision, interval_s double precision, recorded_s double precision, process_id bigint, runtime text, metric text, label text, value double precision, peak_value double precision)
 LANGUAGE sql
 STABLE
AS $function$
    WITH coverage AS MATERIALIZED (
      SELECT jsonb_object_agg(concat(host, ' ', extract(epoch FROM bucket)), interval_s) AS seconds
      FROM (
        SELECT span.host, coalesce(proctrail.bucket(s.ts, span.step), s.ts) AS bucket, sum(s.interval_s) AS interval_s
        FROM proctrail.series_spans(host_name, from_ts, to_ts, step_s, 300) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s  FROM proctrail.host_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s  FROM proctrail.host_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 300 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(runtime_series.from_ts, runtime_series.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(runtime_series.to_ts, 'infinity'), 3600)
        ) s
        GROUP BY 1, 2
      ) buckets
    )
    SELECT s.host, s.bucket, coalesce(extract(epoch FROM s.step)::float8, 0), covered.interval_s, s.recorded_s ,
    (s.process_id)::bigint,
    (s.runtime)::text,
    (s.metric)::text,
    (s.label)::text,
    (s.value)::float8,
    (s.peak_value)::float8
    FROM (
      SELECT span.host, span.step, coalesce(proctrail.bucket(s.ts, span.step), s.ts) AS bucket, max(s.ts) AS ts, sum(s.interval_s) AS recorded_s
        ,
    s.process_id,
    s.runtime,
    s.metric,
    s.label ,
    sum(s.value * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.value IS NOT NULL) AS value,
    max(s.peak_value) AS peak_value
      FROM proctrail.series_spans(host_name, from_ts, to_ts, step_s, 300) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.runtime::text AS runtime,
    s.metric::text AS metric,
    s.label::text AS label,
    s.value::float8 AS value,
    s.peak_value::float8 AS peak_value FROM proctrail.runtime_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.runtime::text AS runtime,
    s.metric::text AS metric,
    s.label::text AS label,
    s.value::float8 AS value,
    s.peak_value::float8 AS peak_value FROM proctrail.runtime_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 300 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(runtime_series.from_ts, runtime_series.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(runtime_series.to_ts, 'infinity'), 3600)
      ) s
      WHERE id IS NULL OR s.process_id = id
      GROUP BY 1, 2, 3 ,
    s.process_id,
    s.runtime,
    s.metric,
    s.label
    ) s
    CROSS JOIN LATERAL (SELECT ((SELECT seconds FROM coverage) -> concat(s.host, ' ', extract(epoch FROM s.bucket)))::float8 AS interval_s OFFSET 0) covered
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.runtime_summary(host_name text, id bigint, from_ts timestamp with time zone, to_ts timestamp with time zone)
 RETURNS TABLE(host text, ts timestamp with time zone, interval_s double precision, recorded_s double precision, process_id bigint, runtime text, metric text, label text, value double precision, peak_value double precision)
 LANGUAGE sql
 STABLE
AS $function$
    WITH coverage AS MATERIALIZED (
      SELECT jsonb_object_agg(concat(host, ' ', extract(epoch FROM bucket)), interval_s) AS seconds
      FROM (
        SELECT span.host, NULL::timestamptz AS bucket, sum(s.interval_s) AS interval_s
        FROM proctrail.window_spans(host_name, from_ts, to_ts, 300) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s  FROM proctrail.host_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s  FROM proctrail.host_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 300 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(runtime_summary.from_ts, runtime_summary.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(runtime_summary.to_ts, 'infinity'), 3600)
        ) s
        GROUP BY 1, 2
      ) buckets
    )
    SELECT s.host, s.ts, covered.interval_s, s.recorded_s ,
    (s.process_id)::bigint,
    (s.runtime)::text,
    (s.metric)::text,
    (s.label)::text,
    (s.value)::float8,
    (s.peak_value)::float8
    FROM (
      SELECT span.host, span.step, NULL::timestamptz AS bucket, max(s.ts) AS ts, sum(s.interval_s) AS recorded_s
        ,
    s.process_id,
    s.runtime,
    s.metric,
    s.label ,
    sum(s.value * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.value IS NOT NULL) AS value,
    max(s.peak_value) AS peak_value
      FROM proctrail.window_spans(host_name, from_ts, to_ts, 300) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.runtime::text AS runtime,
    s.metric::text AS metric,
    s.label::text AS label,
    s.value::float8 AS value,
    s.peak_value::float8 AS peak_value FROM proctrail.runtime_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.runtime::text AS runtime,
    s.metric::text AS metric,
    s.label::text AS label,
    s.value::float8 AS value,
    s.peak_value::float8 AS peak_value FROM proctrail.runtime_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 300 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(runtime_summary.from_ts, runtime_summary.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(runtime_summary.to_ts, 'infinity'), 3600)
      ) s
      WHERE id IS NULL OR s.process_id = id
      GROUP BY 1, 2, 3 ,
    s.process_id,
    s.runtime,
    s.metric,
    s.label
    ) s
    CROSS JOIN LATERAL (SELECT ((SELECT seconds FROM coverage) -> concat(s.host, ' ', extract(epoch FROM s.bucket)))::float8 AS interval_s OFFSET 0) covered
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.series_spans(host_name text, from_ts timestamp with time zone, to_ts timestamp with time zone, step_s double precision, fine_s integer)
 RETURNS SETOF proctrail.span
 LANGUAGE plpgsql
 STABLE SECURITY DEFINER ROWS 1
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$
DECLARE
  resolution_s integer;
BEGIN
  step_s := proctrail.series_step(host_name, from_ts, to_ts, step_s);
  resolution_s := CASE WHEN step_s >= 3600 THEN 3600 WHEN step_s >= 300 THEN fine_s ELSE 0 END;
  IF resolution_s > 0 THEN
    step_s := ceil(step_s / resolution_s) * resolution_s;
    from_ts := proctrail.bucket(from_ts, resolution_s * interval '1 second');
    to_ts := proctrail.shift(proctrail.bucket(to_ts, resolution_s * interval '1 second'), resolution_s);
  ELSE
    to_ts := proctrail.shift(to_ts, 0.001);
  END IF;
  RETURN QUERY
  SELECT h.host, resolution_s, nullif(step_s, 0) * interval '1 second', from_ts, to_ts
  FROM proctrail.host_records h WHERE host_name IS NULL OR h.host = host_name;
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.series_step(host_name text, from_ts timestamp with time zone, to_ts timestamp with time zone, step_s double precision DEFAULT NULL::double precision)
 RETURNS double precision
 LANGUAGE plpgsql
 STABLE SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$
DECLARE
  -- The minute keeps "the last 3 hours" on one side of a limit, however its ends were rounded.
  range_s double precision := extract(epoch FROM to_ts) - extract(epoch FROM from_ts) - 60;
BEGIN
  IF (isfinite(from_ts) AND isfinite(to_ts)) IS NOT TRUE OR step_s NOT BETWEEN 0 AND 1e9 THEN
    RAISE invalid_parameter_value USING MESSAGE = 'a series needs a start, an end, and a step between 0 and 1e9 seconds';
  ELSIF step_s = 0 THEN
    RETURN 0;
  END IF;
  step_s := greatest(
    coalesce(step_s, (SELECT min(s) FROM unnest('{2,10,20,30,60,300}'::float8[]) s WHERE s >= range_s / 450), range_s / 450),
    CASE
      WHEN range_s > 3 * 86400 THEN 3600
      WHEN range_s > CASE WHEN host_name IS NULL THEN 1800 ELSE 3 * 3600 END THEN 300
      WHEN from_ts < (SELECT raw_since FROM proctrail.maintenance_state) THEN 300
      ELSE 0.001
    END);
  RETURN CASE
    WHEN step_s > 3300 THEN ceil(step_s / 3600) * 3600
    WHEN step_s >= 300 THEN ceil(step_s / 300) * 300
    ELSE step_s
  END;
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.series_with_bad_keys(tick proctrail.hot_ticks)
 RETURNS text
 LANGUAGE plpgsql
 IMMUTABLE
AS $function$
    BEGIN
      IF cardinality(tick.app_samples) > 1 THEN
        PERFORM FROM (SELECT 0 AS none ,
    app FROM unnest(tick.app_samples)) s
        GROUP BY none ,
    app HAVING count(*) > 1;
        IF FOUND THEN
          RETURN 'app_samples';
        END IF;
      END IF;
      IF cardinality(tick.beam_process_samples) > 1 THEN
        PERFORM FROM (SELECT 0 AS none ,
    process_id,
    beam_pid FROM unnest(tick.beam_process_samples)) s
        GROUP BY none ,
    process_id,
    beam_pid HAVING count(*) > 1;
        IF FOUND THEN
          RETURN 'beam_process_samples';
        END IF;
      END IF;
      IF cardinality(tick.collector_samples) > 1 THEN
        PERFORM FROM (SELECT 0 AS none  FROM unnest(tick.collector_samples)) s
        GROUP BY none  HAVING count(*) > 1;
        IF FOUND THEN
          RETURN 'collector_samples';
        END IF;
      END IF;
      IF cardinality(tick.host_samples) > 1 THEN
        PERFORM FROM (SELECT 0 AS none  FROM unnest(tick.host_samples)) s
        GROUP BY none  HAVING count(*) > 1;
        IF FOUND THEN
          RETURN 'host_samples';
        END IF;
      END IF;
      IF cardinality(tick.process_samples) > 1 THEN
        PERFORM FROM (SELECT 0 AS none ,
    process_id FROM unnest(tick.process_samples)) s
        GROUP BY none ,
    process_id HAVING count(*) > 1;
        IF FOUND THEN
          RETURN 'process_samples';
        END IF;
      END IF;
      IF cardinality(tick.runtime_samples) > 1 THEN
        PERFORM FROM (SELECT 0 AS none ,
    process_id,
    runtime,
    metric,
    label FROM unnest(tick.runtime_samples)) s
        GROUP BY none ,
    process_id,
    runtime,
    metric,
    label HAVING count(*) > 1;
        IF FOUND THEN
          RETURN 'runtime_samples';
        END IF;
      END IF;
      IF cardinality(tick.thread_samples) > 1 THEN
        PERFORM FROM (SELECT 0 AS none ,
    process_id,
    thread_kind FROM unnest(tick.thread_samples)) s
        GROUP BY none ,
    process_id,
    thread_kind HAVING count(*) > 1;
        IF FOUND THEN
          RETURN 'thread_samples';
        END IF;
      END IF;
      IF cardinality(tick.wait_channel_samples) > 1 THEN
        PERFORM FROM (SELECT 0 AS none ,
    process_id,
    wait_channel FROM unnest(tick.wait_channel_samples)) s
        GROUP BY none ,
    process_id,
    wait_channel HAVING count(*) > 1;
        IF FOUND THEN
          RETURN 'wait_channel_samples';
        END IF;
      END IF;
      RETURN NULL;
    END
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.shift(ts timestamp with time zone, seconds double precision)
 RETURNS timestamp with time zone
 LANGUAGE sql
 IMMUTABLE PARALLEL SAFE
AS $function$
  SELECT (ts AT TIME ZONE 'UTC' + seconds * interval '1 second') AT TIME ZONE 'UTC'
$function$
;

CREATE OR REPLACE FUNCTION proctrail.store_events(host_key integer, place proctrail.tick_order, events jsonb)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
DECLARE
  event proctrail.event_records;
BEGIN
  FOR event IN
    INSERT INTO proctrail.event_records (host_id, ts, kind, process_id, message, detail)
    SELECT host_key, proctrail.from_epoch_ms("tsMs"::bigint), kind, "processId", message, detail
    FROM jsonb_to_recordset(events) AS e("tsMs" float8, kind text, "processId" bigint, message text, detail jsonb)
    RETURNING *
  LOOP
    CONTINUE WHEN event.kind <> 'status';
    INSERT INTO proctrail.check_records AS c
    VALUES (host_key, left(coalesce(event.detail ->> 'check', 'node'), 200), coalesce(event.process_id, 0),
      event.detail ->> 'level', event.detail ->> 'text', event.ts, place)
    ON CONFLICT (host_id, check_name, process_id) DO UPDATE
    SET level = excluded.level, text = excluded.text, latest = excluded.latest,
      since = CASE WHEN c.level = excluded.level THEN c.since ELSE excluded.since END
    WHERE proctrail.is_newer(excluded.latest, c.latest);
  END LOOP;
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.store_host_ticks(host_name text, writer uuid, write_number bigint, is_complete boolean, ticks proctrail.tick_input[], OUT stored integer, OUT is_duplicate boolean)
 RETURNS record
 LANGUAGE plpgsql
AS $function$
DECLARE
  h proctrail.host_records;
  tick proctrail.tick_input;
  place proctrail.tick_order;
  tick_ts timestamptz;
BEGIN
  -- This lock orders a retry after the attempt that it repeats, and a write before or after a packing.
  SELECT * INTO h FROM proctrail.host_records WHERE host = host_name FOR UPDATE;
  IF NOT FOUND AND is_complete THEN
    INSERT INTO proctrail.host_records (host) VALUES (host_name) ON CONFLICT DO NOTHING;
    SELECT * INTO STRICT h FROM proctrail.host_records WHERE host = host_name FOR UPDATE;
  END IF;
  -- A restored backup or a promoted standby may not have that previous write.
  IF NOT is_complete AND (h.recent_writers[1], h.write_number) IS DISTINCT FROM (writer, write_number - 1) THEN
    RETURN;
  END IF;

  stored := 0;
  FOREACH tick IN ARRAY ticks LOOP
    place := (tick.run_id, tick.sequence, least(proctrail.from_epoch_ms(tick.ts_ms), now()));
    tick_ts := proctrail.store_tick(h, tick, place);
    CONTINUE WHEN tick_ts IS NULL;
    stored := stored + 1;
    h.first_seen_at := least(h.first_seen_at, tick_ts);
    IF proctrail.is_newer(place, h.latest) THEN
      IF place.run_id IS DISTINCT FROM (h.latest).run_id THEN
        -- The last sighting of these processes is about to stand in for their end, so it must not lag.
        UPDATE proctrail.process_records p SET last_seen_at = s.ts
        FROM proctrail._process_hot_rows s
        WHERE s.host_id = h.host_id AND s.ts = h.last_seen_at
          AND p.host_id = h.host_id AND p.process_id = s.process_id AND p.last_seen_at < s.ts;
        h.run_started_at := place.capped_ts;
      END IF;
      h.latest := place;
      h.last_seen_at := tick_ts;
      h.interval_s := tick.interval_ms / 1000::float8;
      h.platform := tick.platform;
      h.collector_version := tick.collector_version;
    ELSIF place.run_id = (h.latest).run_id THEN
      h.run_started_at := least(h.run_started_at, place.capped_ts);
    END IF;
  END LOOP;

  -- A restarted collector is a new writer, even while it replays an old spool. Only two live ones take turns.
  is_duplicate := stored > 0 AND writer = ANY (h.recent_writers[2:]);
  IF is_duplicate AND h.duplicate_reported_at < now() - interval '1 hour' THEN
    h.duplicate_reported_at := now();
    INSERT INTO proctrail.event_records (host_id, ts, kind, message, detail)
    VALUES (h.host_id, place.capped_ts, 'duplicate_host',
      format('More than one collector is recording as %s. All samples are kept; give each its own --host.', h.host),
      jsonb_build_object('run_id', tick.run_id, 'platform', tick.platform));
  END IF;

  UPDATE proctrail.host_records
  SET first_seen_at = h.first_seen_at, last_seen_at = h.last_seen_at, received_at = now(), latest = h.latest,
    run_started_at = h.run_started_at, interval_s = h.interval_s, platform = h.platform,
    collector_version = h.collector_version, duplicate_reported_at = h.duplicate_reported_at,
    recent_writers = writer || (array_remove(h.recent_writers, writer))[:15],
    -- A repeated tick is skipped with its processes, so the writer cannot count on them.
    write_number = CASE WHEN stored = cardinality(ticks) THEN store_host_ticks.write_number END
  WHERE host_id = h.host_id;
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.store_processes(host_key integer, tick_ts timestamp with time zone, place proctrail.tick_order, infos jsonb)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
BEGIN
  INSERT INTO proctrail.process_records AS p (host_id, process_id, pid, parent_pid, started_at, ended_at, first_seen_at,
    last_seen_at, latest, name, app, command, username, container_id, pod_uid)
  SELECT DISTINCT ON ("processId") host_key, "processId", pid, "parentPid", proctrail.from_epoch_ms("startedAtMs"::bigint),
    proctrail.from_epoch_ms("endedAtMs"::bigint), tick_ts, tick_ts, place, name, app, command, username, "containerId", "podUid"
  FROM jsonb_to_recordset(infos) AS i("processId" bigint, pid integer, "parentPid" integer, name text, command text,
    username text, app text, "containerId" text, "podUid" text, "startedAtMs" float8, "endedAtMs" float8)
  ORDER BY "processId", "endedAtMs"
  ON CONFLICT (host_id, process_id) DO UPDATE SET
    first_seen_at = least(p.first_seen_at, excluded.first_seen_at),
    last_seen_at = greatest(p.last_seen_at, excluded.last_seen_at),
    started_at = coalesce(p.started_at, excluded.started_at),
    ended_at = coalesce(p.ended_at, excluded.ended_at),
    -- The newer description wins, and the older one fills its blanks.
    (latest, parent_pid, name, app, command, username, container_id, pod_uid) = (
      SELECT (newer).latest, (newer).parent_pid, (newer).name, (newer).app, coalesce((newer).command, (older).command),
        coalesce((newer).username, (older).username), (newer).container_id, (newer).pod_uid
      FROM (SELECT
        CASE WHEN proctrail.is_newer(excluded.latest, p.latest) THEN excluded ELSE p END AS newer,
        CASE WHEN proctrail.is_newer(excluded.latest, p.latest) THEN p ELSE excluded END AS older
      ) versions
    );
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.store_tick(owner proctrail.host_records, tick proctrail.tick_input, place proctrail.tick_order)
 RETURNS timestamp with time zone
 LANGUAGE plpgsql
AS $function$
DECLARE
  hot proctrail.hot_ticks := tick.samples;
  taken_keys integer[];
  bad_series text := proctrail.series_with_bad_keys(hot);
BEGIN
  IF tick.ts_ms NOT BETWEEN 0 AND 253402214400000 THEN
    RAISE datetime_field_overflow USING MESSAGE = format('a tick''s time, %s ms, is not in the years 1970 to 9999', tick.ts_ms);
  ELSIF bad_series IS NOT NULL THEN
    RAISE unique_violation USING MESSAGE = format('a tick has two rows of %s with the same key', bad_series);
  END IF;
  hot.host_id := owner.host_id;
  hot.tick_key := ('x' || left(md5(tick.run_id || '/' || tick.sequence), 8))::bit(32)::integer;
  hot.ts := proctrail.from_epoch_ms(tick.ts_ms);
  hot.received_at := now();
  hot.interval_ms := tick.interval_ms;

  taken_keys := ARRAY(
    SELECT t.tick_key FROM proctrail.hot_ticks t
    WHERE t.host_id = hot.host_id AND t.ts >= hot.ts AND t.ts < hot.ts + interval '1 ms');
  IF hot.ts <= owner.packed_until THEN
    taken_keys := taken_keys || ARRAY(
      SELECT t.tick_key FROM proctrail.packed_ticks t
      WHERE t.host_id = hot.host_id AND t.ts >= hot.ts AND t.ts < hot.ts + interval '1 ms');
  END IF;
  IF hot.tick_key = ANY (taken_keys) THEN
    RETURN NULL;
  ELSIF cardinality(taken_keys) >= 999 THEN
    RAISE unique_violation USING MESSAGE = format('999 ticks of host %s have the time %s', owner.host, hot.ts);
  END IF;
  -- Another tick of the same millisecond (the clock stepped back) goes a microsecond later: host and ts name a tick.
  hot.ts := hot.ts + cardinality(taken_keys) * interval '1 microsecond';
  INSERT INTO proctrail.hot_ticks VALUES (hot.*);

  IF tick.processes IS NOT NULL THEN
    PERFORM proctrail.store_processes(hot.host_id, hot.ts, place, tick.processes);
  END IF;
  IF tick.events IS NOT NULL THEN
    PERFORM proctrail.store_events(hot.host_id, place, tick.events);
  END IF;
  IF hot.runtime_samples IS NOT NULL THEN
    UPDATE proctrail.process_records p SET runtime = r.runtime
    FROM (SELECT DISTINCT process_id, runtime FROM unnest(hot.runtime_samples)) r
    WHERE p.host_id = hot.host_id AND p.process_id = r.process_id AND p.runtime IS NULL;
  END IF;
  RETURN hot.ts;
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.thread_series(host_name text, id bigint, from_ts timestamp with time zone, to_ts timestamp with time zone, step_s double precision DEFAULT NULL::double precision)
 RETURNS TABLE(host text, ts timestamp with time zone, step_s double precision, interval_s double precision, recorded_s double precision, process_id bigint, thread_kind text, thread_count bigint, cpu_cores double precision, user_share double precision, system_share double precision, wait_share double precision, sleep_share double precision)
 LANGUAGE sql
 STABLE
AS $function$
    WITH coverage AS MATERIALIZED (
      SELECT jsonb_object_agg(concat(host, ' ', extract(epoch FROM bucket)), interval_s) AS seconds
      FROM (
        SELECT span.host, coalesce(proctrail.bucket(s.ts, span.step), s.ts) AS bucket, sum(s.interval_s) AS interval_s
        FROM proctrail.series_spans(host_name, from_ts, to_ts, step_s, 1800) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s  FROM proctrail.host_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s  FROM proctrail.host_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 300 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(thread_series.from_ts, thread_series.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(thread_series.to_ts, 'infinity'), 3600)
        ) s
        GROUP BY 1, 2
      ) buckets
    )
    SELECT s.host, s.bucket, coalesce(extract(epoch FROM s.step)::float8, 0), covered.interval_s, s.recorded_s ,
    (s.process_id)::bigint,
    (s.thread_kind)::text,
    (s.thread_count)::bigint,
    round(s.cpu_cores * 1000000) / 1000000::float8,
    round(s.user_share * 10000) / 10000::float8,
    round(s.system_share * 10000) / 10000::float8,
    round(s.wait_share * 10000) / 10000::float8,
    round(s.sleep_share * 10000) / 10000::float8
    FROM (
      SELECT span.host, span.step, coalesce(proctrail.bucket(s.ts, span.step), s.ts) AS bucket, max(s.ts) AS ts, sum(s.interval_s) AS recorded_s
        ,
    s.process_id,
    s.thread_kind ,
    sum(s.thread_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thread_count IS NOT NULL) AS thread_count,
    sum(s.cpu_cores * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.cpu_cores IS NOT NULL) AS cpu_cores,
    sum(s.user_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.user_share IS NOT NULL) AS user_share,
    sum(s.system_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.system_share IS NOT NULL) AS system_share,
    sum(s.wait_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.wait_share IS NOT NULL) AS wait_share,
    sum(s.sleep_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.sleep_share IS NOT NULL) AS sleep_share
      FROM proctrail.series_spans(host_name, from_ts, to_ts, step_s, 1800) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.thread_kind::text AS thread_kind,
    s.thread_count::float8 AS thread_count,
    s.cpu_cores::float8 AS cpu_cores,
    s.user_share::float8 AS user_share,
    s.system_share::float8 AS system_share,
    s.wait_share::float8 AS wait_share,
    s.sleep_share::float8 AS sleep_share FROM proctrail.thread_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.thread_kind::text AS thread_kind,
    s.thread_count::float8 AS thread_count,
    s.cpu_cores::float8 AS cpu_cores,
    s.user_share::float8 AS user_share,
    s.system_share::float8 AS system_share,
    s.wait_share::float8 AS wait_share,
    s.sleep_share::float8 AS sleep_share FROM proctrail.thread_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 1800 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(thread_series.from_ts, thread_series.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(thread_series.to_ts, 'infinity'), 3600)
      ) s
      WHERE id IS NULL OR s.process_id = id
      GROUP BY 1, 2, 3 ,
    s.process_id,
    s.thread_kind
    ) s
    CROSS JOIN LATERAL (SELECT ((SELECT seconds FROM coverage) -> concat(s.host, ' ', extract(epoch FROM s.bucket)))::float8 AS interval_s OFFSET 0) covered
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.thread_summary(host_name text, id bigint, from_ts timestamp with time zone, to_ts timestamp with time zone)
 RETURNS TABLE(host text, ts timestamp with time zone, interval_s double precision, recorded_s double precision, process_id bigint, thread_kind text, thread_count bigint, cpu_cores double precision, user_share double precision, system_share double precision, wait_share double precision, sleep_share double precision)
 LANGUAGE sql
 STABLE
AS $function$
    WITH coverage AS MATERIALIZED (
      SELECT jsonb_object_agg(concat(host, ' ', extract(epoch FROM bucket)), interval_s) AS seconds
      FROM (
        SELECT span.host, NULL::timestamptz AS bucket, sum(s.interval_s) AS interval_s
        FROM proctrail.window_spans(host_name, from_ts, to_ts, 1800) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s  FROM proctrail.host_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s  FROM proctrail.host_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 300 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(thread_summary.from_ts, thread_summary.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(thread_summary.to_ts, 'infinity'), 3600)
        ) s
        GROUP BY 1, 2
      ) buckets
    )
    SELECT s.host, s.ts, covered.interval_s, s.recorded_s ,
    (s.process_id)::bigint,
    (s.thread_kind)::text,
    (s.thread_count)::bigint,
    round(s.cpu_cores * 1000000) / 1000000::float8,
    round(s.user_share * 10000) / 10000::float8,
    round(s.system_share * 10000) / 10000::float8,
    round(s.wait_share * 10000) / 10000::float8,
    round(s.sleep_share * 10000) / 10000::float8
    FROM (
      SELECT span.host, span.step, NULL::timestamptz AS bucket, max(s.ts) AS ts, sum(s.interval_s) AS recorded_s
        ,
    s.process_id,
    s.thread_kind ,
    sum(s.thread_count * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thread_count IS NOT NULL) AS thread_count,
    sum(s.cpu_cores * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.cpu_cores IS NOT NULL) AS cpu_cores,
    sum(s.user_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.user_share IS NOT NULL) AS user_share,
    sum(s.system_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.system_share IS NOT NULL) AS system_share,
    sum(s.wait_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.wait_share IS NOT NULL) AS wait_share,
    sum(s.sleep_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.sleep_share IS NOT NULL) AS sleep_share
      FROM proctrail.window_spans(host_name, from_ts, to_ts, 1800) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.thread_kind::text AS thread_kind,
    s.thread_count::float8 AS thread_count,
    s.cpu_cores::float8 AS cpu_cores,
    s.user_share::float8 AS user_share,
    s.system_share::float8 AS system_share,
    s.wait_share::float8 AS wait_share,
    s.sleep_share::float8 AS sleep_share FROM proctrail.thread_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.thread_kind::text AS thread_kind,
    s.thread_count::float8 AS thread_count,
    s.cpu_cores::float8 AS cpu_cores,
    s.user_share::float8 AS user_share,
    s.system_share::float8 AS system_share,
    s.wait_share::float8 AS wait_share,
    s.sleep_share::float8 AS sleep_share FROM proctrail.thread_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 1800 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(thread_summary.from_ts, thread_summary.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(thread_summary.to_ts, 'infinity'), 3600)
      ) s
      WHERE id IS NULL OR s.process_id = id
      GROUP BY 1, 2, 3 ,
    s.process_id,
    s.thread_kind
    ) s
    CROSS JOIN LATERAL (SELECT ((SELECT seconds FROM coverage) -> concat(s.host, ' ', extract(epoch FROM s.bucket)))::float8 AS interval_s OFFSET 0) covered
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.to_decimal_code(value bigint)
 RETURNS bigint
 LANGUAGE sql
 IMMUTABLE PARALLEL SAFE
AS $function$
  SELECT CASE WHEN abs(value) < 1000 THEN value
    ELSE value / abs(value) * 900 * (length(abs(value)::text) - 3)
      + value / (10::float8 ^ (length(abs(value)::text) - 3))::bigint END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.top_apps(host_name text, from_ts timestamp with time zone, to_ts timestamp with time zone, rank_by text DEFAULT 'cpu'::text, max_rows integer DEFAULT 20)
 RETURNS TABLE(rank bigint, host text, ts timestamp with time zone, interval_s double precision, recorded_s double precision, app text, cpu_cores double precision, peak_cpu_cores double precision, child_cpu_cores double precision, memory_bytes bigint, peak_memory_bytes bigint, growth_bytes_per_s bigint, read_bytes_per_s bigint, write_bytes_per_s bigint, backlog_bytes bigint, fd_count bigint, process_count bigint, thread_count bigint)
 LANGUAGE sql
 STABLE
AS $function$
    SELECT row_number() OVER (ORDER BY CASE proctrail.ranking_number(rank_by, '{cpu,memory,growth,io,backlog,fds}')
        WHEN 1 THEN s.cpu_cores
        WHEN 2 THEN s.memory_bytes
        WHEN 3 THEN s.growth_bytes_per_s
        WHEN 4 THEN coalesce(s.read_bytes_per_s + s.write_bytes_per_s, s.read_bytes_per_s, s.write_bytes_per_s)
        WHEN 5 THEN s.backlog_bytes
        WHEN 6 THEN s.fd_count
      END DESC NULLS LAST, s.host, s.app), s.*
    FROM proctrail.app_summary(host_name, from_ts, to_ts) s
    ORDER BY 1 LIMIT max_rows
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.top_beam_processes(host_name text, id bigint, from_ts timestamp with time zone, to_ts timestamp with time zone, rank_by text DEFAULT 'cpu'::text, max_rows integer DEFAULT 20)
 RETURNS TABLE(rank bigint, host text, ts timestamp with time zone, interval_s double precision, recorded_s double precision, process_id bigint, beam_pid text, registered_name text, app text, initial_call text, current_function text, stack_trace text, reductions_per_s double precision, memory_bytes bigint, peak_memory_bytes bigint, growth_bytes_per_s bigint, message_queue_len bigint, peak_message_queue_len bigint, stack_bytes bigint, heap_bytes bigint, total_heap_bytes bigint, binary_bytes bigint, pid integer, name text)
 LANGUAGE sql
 STABLE
AS $function$
    SELECT row_number() OVER (ORDER BY CASE proctrail.ranking_number(rank_by, '{cpu,memory,growth,backlog}')
        WHEN 1 THEN s.reductions_per_s
        WHEN 2 THEN s.memory_bytes
        WHEN 3 THEN s.growth_bytes_per_s
        WHEN 4 THEN s.message_queue_len
      END DESC NULLS LAST, s.host, s.process_id, s.beam_pid), s.*, p.pid, p.name
    FROM proctrail.beam_process_summary(host_name, id, from_ts, to_ts) s
    LEFT JOIN LATERAL (
      SELECT * FROM proctrail.processes p WHERE p.host = s.host AND p.process_id = s.process_id OFFSET 0
    ) p ON true
    ORDER BY 1 LIMIT max_rows
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.top_processes(host_name text, from_ts timestamp with time zone, to_ts timestamp with time zone, rank_by text DEFAULT 'cpu'::text, max_rows integer DEFAULT 20, only_app text DEFAULT NULL::text)
 RETURNS TABLE(rank bigint, host text, ts timestamp with time zone, interval_s double precision, recorded_s double precision, process_id bigint, pid integer, name text, app text, username text, command text, state text, wait_channel text, cpu_cores double precision, peak_cpu_cores double precision, user_cpu_cores double precision, system_cpu_cores double precision, child_cpu_cores double precision, wait_cpu_cores double precision, throttled_share double precision, rss_bytes bigint, peak_rss_bytes bigint, anon_bytes bigint, file_bytes bigint, shared_bytes bigint, swap_bytes bigint, memory_limit_bytes bigint, growth_bytes_per_s bigint, minor_faults_per_s double precision, major_faults_per_s double precision, voluntary_switches_per_s double precision, involuntary_switches_per_s double precision, read_bytes_per_s bigint, write_bytes_per_s bigint, tcp_received_bytes_per_s bigint, tcp_sent_bytes_per_s bigint, backlog_bytes bigint, peak_backlog_bytes bigint, backlog_connections bigint, fd_count bigint, fd_limit bigint, file_fd_count bigint, tcp_fd_count bigint, udp_fd_count bigint, unix_fd_count bigint, pipe_fd_count bigint, thread_count bigint, zombie_child_count bigint)
 LANGUAGE sql
 STABLE
AS $function$
    SELECT row_number() OVER (ORDER BY CASE proctrail.ranking_number(rank_by, '{cpu,memory,growth,io,backlog,fds}')
        WHEN 1 THEN coalesce(s.cpu_cores + s.child_cpu_cores, s.cpu_cores)
        WHEN 2 THEN s.rss_bytes
        WHEN 3 THEN s.growth_bytes_per_s
        WHEN 4 THEN coalesce(s.read_bytes_per_s + s.write_bytes_per_s, s.read_bytes_per_s, s.write_bytes_per_s)
        WHEN 5 THEN s.backlog_bytes
        WHEN 6 THEN s.fd_count
      END DESC NULLS LAST, s.host, s.process_id),
      s.host, s.ts, s.interval_s, s.recorded_s, s.process_id, p.pid, p.name, p.app, p.username, p.command ,
    s.state,
    s.wait_channel,
    s.cpu_cores,
    s.peak_cpu_cores,
    s.user_cpu_cores,
    s.system_cpu_cores,
    s.child_cpu_cores,
    s.wait_cpu_cores,
    s.throttled_share,
    s.rss_bytes,
    s.peak_rss_bytes,
    s.anon_bytes,
    s.file_bytes,
    s.shared_bytes,
    s.swap_bytes,
    s.memory_limit_bytes,
    s.growth_bytes_per_s,
    s.minor_faults_per_s,
    s.major_faults_per_s,
    s.voluntary_switches_per_s,
    s.involuntary_switches_per_s,
    s.read_bytes_per_s,
    s.write_bytes_per_s,
    s.tcp_received_bytes_per_s,
    s.tcp_sent_bytes_per_s,
    s.backlog_bytes,
    s.peak_backlog_bytes,
    s.backlog_connections,
    s.fd_count,
    s.fd_limit,
    s.file_fd_count,
    s.tcp_fd_count,
    s.udp_fd_count,
    s.unix_fd_count,
    s.pipe_fd_count,
    s.thread_count,
    s.zombie_child_count
    FROM proctrail.process_summary(host_name, NULL, from_ts, to_ts) s
    LEFT JOIN LATERAL (
      SELECT * FROM proctrail.processes p WHERE p.host = s.host AND p.process_id = s.process_id OFFSET 0
    ) p ON true
    WHERE only_app IS NULL OR p.app = only_app
    ORDER BY 1 LIMIT max_rows
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.unpack(packed bit varying, n integer)
 RETURNS bigint
 LANGUAGE plpgsql
 IMMUTABLE PARALLEL SAFE STRICT COST 1
AS $function$
DECLARE
  -- Fetches a value that is stored outside its row once, not at each use.
  bits varbit := packed || B'';
  head bigint := substring(bits, 1, 64)::bigint;
  value bigint := (head >> 17 & 32767) * (
    CASE WHEN head & 65536 = 0 THEN head >> 32 ELSE substring(bits, length(bits) - 63)::bigint END - 1
    + nullif(substring(bits,
      (65 + (head >> 6 & 511)
        + (head & 63) * (CASE WHEN head >> 6 & 511 = 0 THEN n ELSE bit_count(substring(bits, 65, n)) END - 1))::integer,
      (head & 63)::integer)::bigint, 0));
BEGIN
  RETURN CASE WHEN head & 32768 = 0 THEN value ELSE proctrail.from_decimal_code(value) END;
END
$function$
;

CREATE OR REPLACE FUNCTION proctrail.wait_channel_series(host_name text, id bigint, from_ts timestamp with time zone, to_ts timestamp with time zone, step_s double precision DEFAULT NULL::double precision)
 RETURNS TABLE(host text, ts timestamp with time zone, step_s double precision, interval_s double precision, recorded_s double precision, process_id bigint, wait_channel text, thread_share double precision)
 LANGUAGE sql
 STABLE
AS $function$
    WITH coverage AS MATERIALIZED (
      SELECT jsonb_object_agg(concat(host, ' ', extract(epoch FROM bucket)), interval_s) AS seconds
      FROM (
        SELECT span.host, coalesce(proctrail.bucket(s.ts, span.step), s.ts) AS bucket, sum(s.interval_s) AS interval_s
        FROM proctrail.series_spans(host_name, from_ts, to_ts, step_s, 1800) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s  FROM proctrail.host_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s  FROM proctrail.host_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 300 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(wait_channel_series.from_ts, wait_channel_series.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(wait_channel_series.to_ts, 'infinity'), 3600)
        ) s
        GROUP BY 1, 2
      ) buckets
    )
    SELECT s.host, s.bucket, coalesce(extract(epoch FROM s.step)::float8, 0), covered.interval_s, s.recorded_s ,
    (s.process_id)::bigint,
    (s.wait_channel)::text,
    round(s.thread_share * 10000) / 10000::float8
    FROM (
      SELECT span.host, span.step, coalesce(proctrail.bucket(s.ts, span.step), s.ts) AS bucket, max(s.ts) AS ts, sum(s.interval_s) AS recorded_s
        ,
    s.process_id,
    s.wait_channel ,
    sum(s.thread_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thread_share IS NOT NULL) AS thread_share
      FROM proctrail.series_spans(host_name, from_ts, to_ts, step_s, 1800) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.wait_channel::text AS wait_channel,
    s.thread_share::float8 AS thread_share FROM proctrail.wait_channel_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.wait_channel::text AS wait_channel,
    s.thread_share::float8 AS thread_share FROM proctrail.wait_channel_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 1800 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(wait_channel_series.from_ts, wait_channel_series.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(wait_channel_series.to_ts, 'infinity'), 3600)
      ) s
      WHERE id IS NULL OR s.process_id = id
      GROUP BY 1, 2, 3 ,
    s.process_id,
    s.wait_channel
    ) s
    CROSS JOIN LATERAL (SELECT ((SELECT seconds FROM coverage) -> concat(s.host, ' ', extract(epoch FROM s.bucket)))::float8 AS interval_s OFFSET 0) covered
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.wait_channel_summary(host_name text, id bigint, from_ts timestamp with time zone, to_ts timestamp with time zone)
 RETURNS TABLE(host text, ts timestamp with time zone, interval_s double precision, recorded_s double precision, process_id bigint, wait_channel text, thread_share double precision)
 LANGUAGE sql
 STABLE
AS $function$
    WITH coverage AS MATERIALIZED (
      SELECT jsonb_object_agg(concat(host, ' ', extract(epoch FROM bucket)), interval_s) AS seconds
      FROM (
        SELECT span.host, NULL::timestamptz AS bucket, sum(s.interval_s) AS interval_s
        FROM proctrail.window_spans(host_name, from_ts, to_ts, 1800) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s  FROM proctrail.host_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s  FROM proctrail.host_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 300 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(wait_channel_summary.from_ts, wait_channel_summary.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(wait_channel_summary.to_ts, 'infinity'), 3600)
        ) s
        GROUP BY 1, 2
      ) buckets
    )
    SELECT s.host, s.ts, covered.interval_s, s.recorded_s ,
    (s.process_id)::bigint,
    (s.wait_channel)::text,
    round(s.thread_share * 10000) / 10000::float8
    FROM (
      SELECT span.host, span.step, NULL::timestamptz AS bucket, max(s.ts) AS ts, sum(s.interval_s) AS recorded_s
        ,
    s.process_id,
    s.wait_channel ,
    sum(s.thread_share * s.interval_s) / sum(s.interval_s) FILTER (WHERE s.thread_share IS NOT NULL) AS thread_share
      FROM proctrail.window_spans(host_name, from_ts, to_ts, 1800) span CROSS JOIN LATERAL (
        SELECT s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.wait_channel::text AS wait_channel,
    s.thread_share::float8 AS thread_share FROM proctrail.wait_channel_samples s
        WHERE span.resolution_s = 0 AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
        UNION ALL
        SELECT s.ts, s.interval_s ,
    s.process_id::bigint AS process_id,
    s.wait_channel::text AS wait_channel,
    s.thread_share::float8 AS thread_share FROM proctrail.wait_channel_rollups s
        WHERE span.resolution_s > 0 AND s.resolution_s = CASE WHEN span.resolution_s = 3600 THEN 3600 ELSE 1800 END
          AND s.host = span.host AND s.ts >= span.from_ts AND s.ts < span.to_ts
          AND s.ts >= proctrail.shift(coalesce(wait_channel_summary.from_ts, wait_channel_summary.to_ts), -3600)
          AND s.ts <= proctrail.shift(coalesce(wait_channel_summary.to_ts, 'infinity'), 3600)
      ) s
      WHERE id IS NULL OR s.process_id = id
      GROUP BY 1, 2, 3 ,
    s.process_id,
    s.wait_channel
    ) s
    CROSS JOIN LATERAL (SELECT ((SELECT seconds FROM coverage) -> concat(s.host, ' ', extract(epoch FROM s.bucket)))::float8 AS interval_s OFFSET 0) covered
    $function$
;

CREATE OR REPLACE FUNCTION proctrail.window_spans(host_name text, from_ts timestamp with time zone, to_ts timestamp with time zone, fine_s integer)
 RETURNS SETOF proctrail.span
 LANGUAGE plpgsql
 STABLE SECURITY DEFINER ROWS 1
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET enable_seqscan TO 'off'
 SET jit TO 'off'
AS $function$
DECLARE
  first timestamptz := proctrail.shift(from_ts, 1e-6);
  last timestamptz := proctrail.shift(coalesce(to_ts, now()), 1e-6);
  first_fine timestamptz;
  last_fine timestamptz;
  first_hour timestamptz;
  last_hour timestamptz;
  edge_s integer;
BEGIN
  IF from_ts IS NULL THEN
    RETURN QUERY SELECT * FROM proctrail.moment_spans(host_name, to_ts, fine_s);
    RETURN;
  ELSIF NOT isfinite(first) OR NOT isfinite(last) THEN
    RAISE invalid_parameter_value USING MESSAGE = 'a window needs a finite range';
  END IF;
  first_fine := least(proctrail.bucket(proctrail.shift(from_ts, fine_s), fine_s * interval '1 second'), last);
  last_fine := greatest(proctrail.bucket(last, fine_s * interval '1 second'), first_fine);
  first_hour := least(proctrail.bucket(proctrail.shift(from_ts, 3600), '1 hour'), last_fine);
  last_hour := greatest(proctrail.bucket(last, '1 hour'), first_hour);
  edge_s := CASE WHEN last > proctrail.shift(first, 86400 + 60)
    OR first < (SELECT raw_since FROM proctrail.maintenance_state) THEN fine_s ELSE 0 END;

  RETURN QUERY
  SELECT h.host, s.resolution_s, NULL::interval, s.since, s.until
  FROM proctrail.host_records h, (VALUES
    (edge_s, first, first_fine), (fine_s, first_fine, first_hour), (3600, first_hour, last_hour),
    (fine_s, last_hour, last_fine), (edge_s, last_fine, last)
  ) s(resolution_s, since, until)
  WHERE (host_name IS NULL OR h.host = host_name) AND s.since < s.until;
END
$function$
;
