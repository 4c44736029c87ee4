# Grafana fills in these variables from its own environment. They stand without braces because Grafana expands the
# braced form twice, which cuts a password at its first dollar sign.
apiVersion: 1
datasources:
  - name: proctrail
    uid: proctrail
    type: grafana-postgresql-datasource
    access: proxy
    url: $PROCTRAIL_GRAFANA_DB_HOST
    user: $PROCTRAIL_GRAFANA_DB_USER
    jsonData:
      database: $PROCTRAIL_GRAFANA_DB_NAME
      sslmode: $PROCTRAIL_GRAFANA_DB_SSLMODE
      postgresVersion: 1500
      timeInterval: 1s
      timescaledb: false
      # A dashboard sends all its queries at once, and must not take the connections that collectors need.
      maxOpenConns: 5
      maxIdleConns: 5
      maxIdleConnsAuto: false
    secureJsonData:
      password: $PROCTRAIL_GRAFANA_DB_PASSWORD
