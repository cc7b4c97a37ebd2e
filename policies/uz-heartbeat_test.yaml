site: testdata/uz.yaml
policies:
  - use: uz-heartbeat
cases:
  - name: feeds every UZ battery, even one that has gone quiet
    steps:
      - given: {shed.online: false}
        wait: 1min
        throughout:
          uz.heartbeat: {value: true, rule: feed the watchdog}
          shed.heartbeat: true
