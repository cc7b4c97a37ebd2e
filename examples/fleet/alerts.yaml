# Prometheus alert rules for sites that are scraped under the job "ems". See docs/fleet.md.
groups:
  - name: ems
    rules:
      - alert: EMSDown
        expr: up{job="ems"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer; if its daemon has ended, the storages are on their fallbacks"

      - alert: EMSNotDeciding
        expr: rate(ems_cycles_total[5m]) == 0
        labels: {severity: critical}
        annotations:
          summary: "The control loop of {{ $labels.instance }} has stalled"

      - alert: EMSMissingCycles
        expr: rate(ems_missed_cycles_total[15m]) > 0.05 * rate(ems_cycles_total[15m])
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} misses more than 1 cycle in 20"

      - alert: EMSDeviceOffline
        expr: ems_alarm{name="offline"}
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.source }} at {{ $labels.instance }} does not answer"

      - alert: EMSBatteryFault
        expr: ems_device_fault == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.device }} at {{ $labels.instance }} reports a fault"

      - alert: EMSAlarm
        expr: ems_alarm{name!="offline"}
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.source }} at {{ $labels.instance }} has the alarm {{ $labels.name }}"

      - alert: EMSBatteryFlat
        expr: ems_device_soc_ratio < 0.05
        for: 30m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.device }} at {{ $labels.instance }} is at {{ $value | humanizePercentage }}"

      - alert: EMSCellsHot
        expr: ems_device_cell_temp_max_celsius > 50
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "A cell of {{ $labels.device }} at {{ $labels.instance }} is at {{ $value }} °C"

      - alert: EMSLeftStopped
        expr: ems_stop_all == 1
        for: 12h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has been stopped for 12 hours; `ems resume` lifts that"

      - alert: EMSRulesSuspended
        expr: ems_suspended_rules > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Rules at {{ $labels.instance }} wait for a value that is unknown; `ems status` names it"
