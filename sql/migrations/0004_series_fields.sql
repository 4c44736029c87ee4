-- The series, field for field as in collector/model/series.

INSERT INTO proctrail.series VALUES
  ('host', '{}', 300, false),
  ('collector', '{}', 300, false),
  ('process', '{pid,name,app}', 600, true),
  ('app', '{}', 300, false),
  -- These two have so few samples that finer rollups, or a finer index, would take more room than their values.
  ('thread', '{pid,name}', 1800, false),
  ('wait_channel', '{pid,name}', 1800, false),
  ('runtime', '{pid,name}', 300, true),
  ('beam_process', '{pid,name}', 300, true);

INSERT INTO proctrail.series_fields VALUES
  ('host', 1, 'cpu_cores', 'cores', 'rate', NULL),
  ('host', 2, 'peak_cpu_cores', 'cores', 'peak', 'cpu_cores'),
  ('host', 3, 'unattributed_cpu_cores', 'cores', 'rate', NULL),
  ('host', 4, 'user_cpu_cores', 'cores', 'rate', NULL),
  ('host', 5, 'nice_cpu_cores', 'cores', 'rate', NULL),
  ('host', 6, 'system_cpu_cores', 'cores', 'rate', NULL),
  ('host', 7, 'irq_cpu_cores', 'cores', 'rate', NULL),
  ('host', 8, 'iowait_cpu_cores', 'cores', 'rate', NULL),
  ('host', 9, 'steal_cpu_cores', 'cores', 'rate', NULL),
  ('host', 10, 'cpu_count', 'count', 'last', NULL),
  ('host', 11, 'load1', 'load', 'level', NULL),
  ('host', 12, 'load5', 'load', 'level', NULL),
  ('host', 13, 'load15', 'load', 'level', NULL),
  ('host', 14, 'run_queue_length', 'count', 'level', NULL),
  ('host', 15, 'context_switches_per_s', 'perS', 'rate', NULL),
  ('host', 16, 'forks_per_s', 'perS', 'rate', NULL),
  ('host', 17, 'memory_total_bytes', 'bytes', 'last', NULL),
  ('host', 18, 'memory_used_bytes', 'bytes', 'level', NULL),
  ('host', 19, 'peak_memory_used_bytes', 'bytes', 'peak', 'memory_used_bytes'),
  ('host', 20, 'memory_cache_bytes', 'bytes', 'level', NULL),
  ('host', 21, 'swap_total_bytes', 'bytes', 'last', NULL),
  ('host', 22, 'swap_used_bytes', 'bytes', 'level', NULL),
  ('host', 23, 'swap_in_bytes_per_s', 'bytesPerS', 'rate', NULL),
  ('host', 24, 'swap_out_bytes_per_s', 'bytesPerS', 'rate', NULL),
  ('host', 25, 'oom_kills', 'count', 'sum', NULL),
  ('host', 26, 'cpu_pressure_share', 'share', 'level', NULL),
  ('host', 27, 'memory_pressure_share', 'share', 'level', NULL),
  ('host', 28, 'memory_full_pressure_share', 'share', 'level', NULL),
  ('host', 29, 'io_pressure_share', 'share', 'level', NULL),
  ('host', 30, 'io_full_pressure_share', 'share', 'level', NULL),
  ('host', 31, 'disk_read_bytes_per_s', 'bytesPerS', 'rate', NULL),
  ('host', 32, 'disk_write_bytes_per_s', 'bytesPerS', 'rate', NULL),
  ('host', 33, 'network_received_bytes_per_s', 'bytesPerS', 'rate', NULL),
  ('host', 34, 'network_sent_bytes_per_s', 'bytesPerS', 'rate', NULL),
  ('host', 35, 'process_count', 'count', 'level', NULL),
  ('host', 36, 'thread_count', 'count', 'level', NULL),
  ('host', 37, 'running_count', 'count', 'level', NULL),
  ('host', 38, 'sleeping_count', 'count', 'level', NULL),
  ('host', 39, 'blocked_count', 'count', 'level', NULL),
  ('host', 40, 'stopped_count', 'count', 'level', NULL),
  ('host', 41, 'zombie_count', 'count', 'level', NULL),
  ('host', 42, 'cgroup_cpu_cores', 'cores', 'rate', NULL),
  ('host', 43, 'cgroup_quota_cores', 'cores', 'last', NULL),
  ('host', 44, 'cgroup_throttled_share', 'share', 'level', NULL),
  ('host', 45, 'cgroup_memory_bytes', 'bytes', 'level', NULL),
  ('host', 46, 'cgroup_memory_limit_bytes', 'bytes', 'last', NULL);

INSERT INTO proctrail.series_fields VALUES
  ('collector', 1, 'sweep_seconds', 'seconds', 'level', NULL),
  ('collector', 2, 'cpu_cores', 'cores', 'rate', NULL),
  ('collector', 3, 'rss_bytes', 'bytes', 'level', NULL),
  ('collector', 4, 'heap_bytes', 'bytes', 'level', NULL),
  ('collector', 5, 'thinning_level', 'count', 'level', NULL),
  ('collector', 6, 'denied_reads', 'count', 'sum', NULL),
  ('collector', 7, 'buffer_ticks', 'count', 'level', NULL),
  ('collector', 8, 'buffer_bytes', 'bytes', 'level', NULL),
  ('collector', 9, 'spool_bytes', 'bytes', 'level', NULL),
  ('collector', 10, 'lag_seconds', 'seconds', 'level', NULL),
  ('collector', 11, 'merged_ticks', 'count', 'sum', NULL),
  ('collector', 12, 'dropped_ticks', 'count', 'sum', NULL),
  ('collector', 13, 'skipped_probe_lines', 'count', 'sum', NULL);

INSERT INTO proctrail.series_fields VALUES
  ('process', 1, 'process_id', 'id', 'key', NULL),
  ('process', 2, 'state', 'text', 'last', NULL),
  ('process', 3, 'wait_channel', 'text', 'last', NULL),
  ('process', 4, 'cpu_cores', 'cores', 'rate', NULL),
  ('process', 5, 'peak_cpu_cores', 'cores', 'peak', 'cpu_cores'),
  ('process', 6, 'user_cpu_cores', 'cores', 'rate', NULL),
  ('process', 7, 'system_cpu_cores', 'cores', 'rate', NULL),
  ('process', 8, 'child_cpu_cores', 'cores', 'rate', NULL),
  ('process', 9, 'wait_cpu_cores', 'cores', 'rate', NULL),
  ('process', 10, 'throttled_share', 'share', 'level', NULL),
  ('process', 11, 'rss_bytes', 'bytes', 'level', NULL),
  ('process', 12, 'peak_rss_bytes', 'bytes', 'peak', 'rss_bytes'),
  ('process', 13, 'anon_bytes', 'bytes', 'level', NULL),
  ('process', 14, 'file_bytes', 'bytes', 'level', NULL),
  ('process', 15, 'shared_bytes', 'bytes', 'level', NULL),
  ('process', 16, 'swap_bytes', 'bytes', 'level', NULL),
  ('process', 17, 'memory_limit_bytes', 'bytes', 'last', NULL),
  ('process', 18, 'growth_bytes_per_s', 'bytesPerS', 'rate', NULL),
  ('process', 19, 'minor_faults_per_s', 'perS', 'rate', NULL),
  ('process', 20, 'major_faults_per_s', 'perS', 'rate', NULL),
  ('process', 21, 'voluntary_switches_per_s', 'perS', 'rate', NULL),
  ('process', 22, 'involuntary_switches_per_s', 'perS', 'rate', NULL),
  ('process', 23, 'read_bytes_per_s', 'bytesPerS', 'rate', NULL),
  ('process', 24, 'write_bytes_per_s', 'bytesPerS', 'rate', NULL),
  ('process', 25, 'tcp_received_bytes_per_s', 'bytesPerS', 'rate', NULL),
  ('process', 26, 'tcp_sent_bytes_per_s', 'bytesPerS', 'rate', NULL),
  ('process', 27, 'backlog_bytes', 'bytes', 'level', NULL),
  ('process', 28, 'peak_backlog_bytes', 'bytes', 'peak', 'backlog_bytes'),
  ('process', 29, 'backlog_connections', 'count', 'level', NULL),
  ('process', 30, 'fd_count', 'count', 'level', NULL),
  ('process', 31, 'fd_limit', 'count', 'last', NULL),
  ('process', 32, 'file_fd_count', 'count', 'level', NULL),
  ('process', 33, 'tcp_fd_count', 'count', 'level', NULL),
  ('process', 34, 'udp_fd_count', 'count', 'level', NULL),
  ('process', 35, 'unix_fd_count', 'count', 'level', NULL),
  ('process', 36, 'pipe_fd_count', 'count', 'level', NULL),
  ('process', 37, 'thread_count', 'count', 'level', NULL),
  ('process', 38, 'zombie_child_count', 'count', 'level', NULL);

INSERT INTO proctrail.series_fields VALUES
  ('app', 1, 'app', 'text', 'key', NULL),
  ('app', 2, 'cpu_cores', 'cores', 'rate', NULL),
  ('app', 3, 'peak_cpu_cores', 'cores', 'peak', 'cpu_cores'),
  ('app', 4, 'child_cpu_cores', 'cores', 'rate', NULL),
  ('app', 5, 'memory_bytes', 'bytes', 'level', NULL),
  ('app', 6, 'peak_memory_bytes', 'bytes', 'peak', 'memory_bytes'),
  ('app', 7, 'growth_bytes_per_s', 'bytesPerS', 'rate', NULL),
  ('app', 8, 'read_bytes_per_s', 'bytesPerS', 'rate', NULL),
  ('app', 9, 'write_bytes_per_s', 'bytesPerS', 'rate', NULL),
  ('app', 10, 'backlog_bytes', 'bytes', 'level', NULL),
  ('app', 11, 'fd_count', 'count', 'level', NULL),
  ('app', 12, 'process_count', 'count', 'level', NULL),
  ('app', 13, 'thread_count', 'count', 'level', NULL);

INSERT INTO proctrail.series_fields VALUES
  ('thread', 1, 'process_id', 'id', 'key', NULL),
  ('thread', 2, 'thread_kind', 'text', 'key', NULL),
  ('thread', 3, 'thread_count', 'count', 'level', NULL),
  ('thread', 4, 'cpu_cores', 'cores', 'level', NULL),
  ('thread', 5, 'user_share', 'share', 'level', NULL),
  ('thread', 6, 'system_share', 'share', 'level', NULL),
  ('thread', 7, 'wait_share', 'share', 'level', NULL),
  ('thread', 8, 'sleep_share', 'share', 'level', NULL);

INSERT INTO proctrail.series_fields VALUES
  ('wait_channel', 1, 'process_id', 'id', 'key', NULL),
  ('wait_channel', 2, 'wait_channel', 'text', 'key', NULL),
  ('wait_channel', 3, 'thread_share', 'share', 'level', NULL);

INSERT INTO proctrail.series_fields VALUES
  ('runtime', 1, 'process_id', 'id', 'key', NULL),
  ('runtime', 2, 'runtime', 'text', 'key', NULL),
  ('runtime', 3, 'metric', 'text', 'key', NULL),
  ('runtime', 4, 'label', 'text', 'key', NULL),
  ('runtime', 5, 'value', 'measure', 'level', NULL),
  ('runtime', 6, 'peak_value', 'measure', 'peak', 'value');

INSERT INTO proctrail.series_fields VALUES
  ('beam_process', 1, 'process_id', 'id', 'key', NULL),
  ('beam_process', 2, 'beam_pid', 'text', 'key', NULL),
  ('beam_process', 3, 'registered_name', 'text', 'last', NULL),
  ('beam_process', 4, 'app', 'text', 'last', NULL),
  ('beam_process', 5, 'initial_call', 'text', 'last', NULL),
  ('beam_process', 6, 'current_function', 'text', 'last', NULL),
  ('beam_process', 7, 'stack_trace', 'text', 'last', NULL),
  ('beam_process', 8, 'reductions_per_s', 'perS', 'rate', NULL),
  ('beam_process', 9, 'memory_bytes', 'bytes', 'level', NULL),
  ('beam_process', 10, 'peak_memory_bytes', 'bytes', 'peak', 'memory_bytes'),
  ('beam_process', 11, 'growth_bytes_per_s', 'bytesPerS', 'rate', NULL),
  ('beam_process', 12, 'message_queue_len', 'count', 'level', NULL),
  ('beam_process', 13, 'peak_message_queue_len', 'count', 'peak', 'message_queue_len'),
  ('beam_process', 14, 'stack_bytes', 'bytes', 'level', NULL),
  ('beam_process', 15, 'heap_bytes', 'bytes', 'level', NULL),
  ('beam_process', 16, 'total_heap_bytes', 'bytes', 'level', NULL),
  ('beam_process', 17, 'binary_bytes', 'bytes', 'level', NULL);

UPDATE proctrail.series_fields SET estimate = '[cpu_cores] - [system_cpu_cores]'
WHERE series = 'process' AND name = 'user_cpu_cores';
UPDATE proctrail.series_fields SET estimate = '[rss_bytes] - [file_bytes] - [shared_bytes]'
WHERE series = 'process' AND name = 'anon_bytes';
UPDATE proctrail.series_fields SET estimate = '10000 - [user_share] - [system_share] - [wait_share]'
WHERE series = 'thread' AND name = 'sleep_share';
