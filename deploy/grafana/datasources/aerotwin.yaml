apiVersion: 1
datasources:
- uid: aerotwin-influx
  name: aerotwin
  type: influxdb
  access: proxy
  url: http://influxdb:8086
  database: aerotwin
  jsonData: {version: InfluxQL, dbName: aerotwin, httpMode: GET}
  user: aerotwin
  secureJsonData: {password: $AEROTWIN_INFLUX_PASSWORD}
