apiVersion: 1
providers:
  - name: proctrail
    type: file
    folder: proctrail
    allowUiUpdates: false
    updateIntervalSeconds: 30
    options:
      path: $PROCTRAIL_GRAFANA_DASHBOARDS
