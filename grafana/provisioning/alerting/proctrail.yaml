# Generated from grafana/src/alerts.ts.
apiVersion: 1
groups:
  - orgId: 1
    name: proctrail
    folder: proctrail
    interval: 1m
    rules:
      - uid: proctrail-host-silent
        title: Host is silent
        condition: B
        for: 2m
        noDataState: OK
        execErrState: Error
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.host }} has stopped sending samples."
          dashboard: "{{ externalURL }}d/proctrail-process-top?var-host={{ urlquery $labels.host }}"
        data:
          - refId: A
            datasourceUid: proctrail
            relativeTimeRange:
              from: 900
              to: 0
            model:
              refId: A
              datasource:
                type: grafana-postgresql-datasource
                uid: proctrail
              editorMode: code
              rawQuery: true
              format: table
              rawSql: |-
                SELECT host, extract(epoch FROM now() - received_at)::float8 AS value FROM proctrail.hosts
                WHERE extract(epoch FROM now() - received_at) BETWEEN greatest(120, 5 * interval_s) AND 86400
          - refId: B
            datasourceUid: __expr__
            model:
              refId: B
              type: threshold
              expression: A
              conditions:
                - evaluator:
                    type: gt
                    params:
                      - 0
      - uid: proctrail-data-shed
        title: Data was shed
        condition: B
        for: 0s
        noDataState: OK
        execErrState: KeepLast
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.host }} merged or dropped samples because its buffer was full."
          dashboard: "{{ externalURL }}d/proctrail-process-top?var-host={{ urlquery $labels.host }}"
        data:
          - refId: A
            datasourceUid: proctrail
            relativeTimeRange:
              from: 900
              to: 0
            model:
              refId: A
              datasource:
                type: grafana-postgresql-datasource
                uid: proctrail
              editorMode: code
              rawQuery: true
              format: table
              rawSql: |-
                SELECT host, count(*) AS value FROM proctrail.events
                WHERE kind = 'data_shed' AND received_at > now() - interval '15 minutes' GROUP BY host
          - refId: B
            datasourceUid: __expr__
            model:
              refId: B
              type: threshold
              expression: A
              conditions:
                - evaluator:
                    type: gt
                    params:
                      - 0
      - uid: proctrail-oom-kill
        title: Process killed for lack of memory
        condition: B
        for: 0s
        noDataState: OK
        execErrState: KeepLast
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.host }}: the kernel killed a process. The event names the likely victim."
          dashboard: "{{ externalURL }}d/proctrail-process-top?var-host={{ urlquery $labels.host }}"
        data:
          - refId: A
            datasourceUid: proctrail
            relativeTimeRange:
              from: 900
              to: 0
            model:
              refId: A
              datasource:
                type: grafana-postgresql-datasource
                uid: proctrail
              editorMode: code
              rawQuery: true
              format: table
              rawSql: |-
                SELECT host, count(*) AS value FROM proctrail.events
                WHERE kind = 'oom_kill' AND received_at > now() - interval '15 minutes' GROUP BY host
          - refId: B
            datasourceUid: __expr__
            model:
              refId: B
              type: threshold
              expression: A
              conditions:
                - evaluator:
                    type: gt
                    params:
                      - 0
      - uid: proctrail-status-down
        title: Status is down
        condition: B
        for: 0s
        noDataState: OK
        execErrState: KeepLast
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.host }}: the check {{ $labels.check_name }} is down."
          dashboard: "{{ externalURL }}d/proctrail-process-top?var-host={{ urlquery $labels.host }}"
        data:
          - refId: A
            datasourceUid: proctrail
            relativeTimeRange:
              from: 900
              to: 0
            model:
              refId: A
              datasource:
                type: grafana-postgresql-datasource
                uid: proctrail
              editorMode: code
              rawQuery: true
              format: table
              rawSql: |-
                SELECT host, check_name, count(*) AS value FROM proctrail.host_checks JOIN proctrail.hosts USING (host)
                WHERE level = 'down' AND received_at > now() - interval '1 day' GROUP BY 1, 2
          - refId: B
            datasourceUid: __expr__
            model:
              refId: B
              type: threshold
              expression: A
              conditions:
                - evaluator:
                    type: gt
                    params:
                      - 0
      - uid: proctrail-status-degraded
        title: Status is degraded
        condition: B
        for: 5m
        noDataState: OK
        execErrState: KeepLast
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.host }}: the check {{ $labels.check_name }} is degraded."
          dashboard: "{{ externalURL }}d/proctrail-process-top?var-host={{ urlquery $labels.host }}"
        data:
          - refId: A
            datasourceUid: proctrail
            relativeTimeRange:
              from: 900
              to: 0
            model:
              refId: A
              datasource:
                type: grafana-postgresql-datasource
                uid: proctrail
              editorMode: code
              rawQuery: true
              format: table
              rawSql: |-
                SELECT host, check_name, count(*) AS value FROM proctrail.host_checks JOIN proctrail.hosts USING (host)
                WHERE level = 'degraded' AND received_at > now() - interval '1 day' GROUP BY 1, 2
          - refId: B
            datasourceUid: __expr__
            model:
              refId: B
              type: threshold
              expression: A
              conditions:
                - evaluator:
                    type: gt
                    params:
                      - 0
      - uid: proctrail-restart-loop
        title: Restart loop
        condition: B
        for: 0s
        noDataState: OK
        execErrState: KeepLast
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.host }}: {{ $labels.message }}"
          dashboard: "{{ externalURL }}d/proctrail-process-top?var-host={{ urlquery $labels.host }}"
        data:
          - refId: A
            datasourceUid: proctrail
            relativeTimeRange:
              from: 900
              to: 0
            model:
              refId: A
              datasource:
                type: grafana-postgresql-datasource
                uid: proctrail
              editorMode: code
              rawQuery: true
              format: table
              rawSql: |-
                SELECT host, coalesce(detail ->> 'key', '') AS key, message, 1 AS value
                FROM (
                SELECT DISTINCT ON (e.host, e.kind, e.detail ->> 'key') e.*, h.received_at AS heard_at
                FROM proctrail.hosts h
                JOIN proctrail.events e ON e.host = h.host AND e.ts >= h.run_started_at
                WHERE e.detail ->> 'phase' IS NOT NULL AND e.kind = 'restart_loop'
                ORDER BY e.host, e.kind, e.detail ->> 'key', e.ts DESC
                ) AS latest WHERE detail ->> 'phase' <> 'cleared' AND heard_at > now() - interval '1 day'
          - refId: B
            datasourceUid: __expr__
            model:
              refId: B
              type: threshold
              expression: A
              conditions:
                - evaluator:
                    type: gt
                    params:
                      - 0
      - uid: proctrail-memory-leak
        title: Memory leak
        condition: B
        for: 0s
        noDataState: OK
        execErrState: KeepLast
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.host }}: {{ $labels.message }}"
          dashboard: "{{ externalURL }}d/proctrail-process-top?var-host={{ urlquery $labels.host }}"
        data:
          - refId: A
            datasourceUid: proctrail
            relativeTimeRange:
              from: 900
              to: 0
            model:
              refId: A
              datasource:
                type: grafana-postgresql-datasource
                uid: proctrail
              editorMode: code
              rawQuery: true
              format: table
              rawSql: |-
                SELECT host, coalesce(detail ->> 'key', '') AS key, message, 1 AS value
                FROM (
                SELECT DISTINCT ON (e.host, e.kind, e.detail ->> 'key') e.*, h.received_at AS heard_at
                FROM proctrail.hosts h
                JOIN proctrail.events e ON e.host = h.host AND e.ts >= h.run_started_at
                WHERE e.detail ->> 'phase' IS NOT NULL AND e.kind = 'memory_leak'
                ORDER BY e.host, e.kind, e.detail ->> 'key', e.ts DESC
                ) AS latest WHERE detail ->> 'phase' <> 'cleared' AND heard_at > now() - interval '1 day'
          - refId: B
            datasourceUid: __expr__
            model:
              refId: B
              type: threshold
              expression: A
              conditions:
                - evaluator:
                    type: gt
                    params:
                      - 0
      - uid: proctrail-suspect-process
        title: Suspect process
        condition: B
        for: 0s
        noDataState: OK
        execErrState: KeepLast
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.host }}: {{ $labels.message }}"
          dashboard: "{{ externalURL }}d/proctrail-process-top?var-host={{ urlquery $labels.host }}"
        data:
          - refId: A
            datasourceUid: proctrail
            relativeTimeRange:
              from: 900
              to: 0
            model:
              refId: A
              datasource:
                type: grafana-postgresql-datasource
                uid: proctrail
              editorMode: code
              rawQuery: true
              format: table
              rawSql: |-
                SELECT host, coalesce(detail ->> 'key', '') AS key, message, 1 AS value
                FROM (
                SELECT DISTINCT ON (e.host, e.kind, e.detail ->> 'key') e.*, h.received_at AS heard_at
                FROM proctrail.hosts h
                JOIN proctrail.events e ON e.host = h.host AND e.ts >= h.run_started_at
                WHERE e.detail ->> 'phase' IS NOT NULL AND e.kind = 'suspect_process'
                ORDER BY e.host, e.kind, e.detail ->> 'key', e.ts DESC
                ) AS latest WHERE detail ->> 'phase' <> 'cleared' AND heard_at > now() - interval '1 day'
          - refId: B
            datasourceUid: __expr__
            model:
              refId: B
              type: threshold
              expression: A
              conditions:
                - evaluator:
                    type: gt
                    params:
                      - 0
      - uid: proctrail-process-count
        title: Too many processes
        condition: B
        for: 0s
        noDataState: OK
        execErrState: KeepLast
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.host }}: {{ $labels.message }}"
          dashboard: "{{ externalURL }}d/proctrail-process-top?var-host={{ urlquery $labels.host }}"
        data:
          - refId: A
            datasourceUid: proctrail
            relativeTimeRange:
              from: 900
              to: 0
            model:
              refId: A
              datasource:
                type: grafana-postgresql-datasource
                uid: proctrail
              editorMode: code
              rawQuery: true
              format: table
              rawSql: |-
                SELECT host, coalesce(detail ->> 'key', '') AS key, message, 1 AS value
                FROM (
                SELECT DISTINCT ON (e.host, e.kind, e.detail ->> 'key') e.*, h.received_at AS heard_at
                FROM proctrail.hosts h
                JOIN proctrail.events e ON e.host = h.host AND e.ts >= h.run_started_at
                WHERE e.detail ->> 'phase' IS NOT NULL AND e.kind = 'process_count'
                ORDER BY e.host, e.kind, e.detail ->> 'key', e.ts DESC
                ) AS latest WHERE detail ->> 'phase' <> 'cleared' AND heard_at > now() - interval '1 day'
          - refId: B
            datasourceUid: __expr__
            model:
              refId: B
              type: threshold
              expression: A
              conditions:
                - evaluator:
                    type: gt
                    params:
                      - 0
      - uid: proctrail-cpu-throttling
        title: CPU is throttled
        condition: B
        for: 0s
        noDataState: OK
        execErrState: KeepLast
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.host }}: {{ $labels.message }}"
          dashboard: "{{ externalURL }}d/proctrail-process-top?var-host={{ urlquery $labels.host }}"
        data:
          - refId: A
            datasourceUid: proctrail
            relativeTimeRange:
              from: 900
              to: 0
            model:
              refId: A
              datasource:
                type: grafana-postgresql-datasource
                uid: proctrail
              editorMode: code
              rawQuery: true
              format: table
              rawSql: |-
                SELECT host, coalesce(detail ->> 'key', '') AS key, message, 1 AS value
                FROM (
                SELECT DISTINCT ON (e.host, e.kind, e.detail ->> 'key') e.*, h.received_at AS heard_at
                FROM proctrail.hosts h
                JOIN proctrail.events e ON e.host = h.host AND e.ts >= h.run_started_at
                WHERE e.detail ->> 'phase' IS NOT NULL AND e.kind = 'cpu_throttling'
                ORDER BY e.host, e.kind, e.detail ->> 'key', e.ts DESC
                ) AS latest WHERE detail ->> 'phase' <> 'cleared' AND heard_at > now() - interval '1 day'
          - refId: B
            datasourceUid: __expr__
            model:
              refId: B
              type: threshold
              expression: A
              conditions:
                - evaluator:
                    type: gt
                    params:
                      - 0
