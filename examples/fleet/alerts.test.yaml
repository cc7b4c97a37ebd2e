# promtool test rules alerts.test.yaml
# Site "ill" has every trouble all the time. Site "well" has some for three minutes.
rule_files: [alerts.yaml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="ems", instance="ill"}', values: 0x800}
      - {series: 'ems_cycles_total{instance="ill"}', values: 500x800}
      - {series: 'ems_missed_cycles_total{instance="ill"}', values: 0+60x800}
      - {series: 'ems_alarm{instance="ill", source="bms", name="offline"}', values: 1x800}
      - {series: 'ems_alarm{instance="ill", source="site", name="mqtt"}', values: 1x800}
      - {series: 'ems_device_fault{instance="ill", device="bms"}', values: 1x800}
      - {series: 'ems_device_soc_ratio{instance="ill", device="bms"}', values: 0.03x800}
      - {series: 'ems_device_cell_temp_max_celsius{instance="ill", device="bms"}', values: 55x800}
      - {series: 'ems_stop_all{instance="ill"}', values: 1x800}
      - {series: 'ems_suspended_rules{instance="ill"}', values: 2x800}

      - {series: 'up{job="ems", instance="well"}', values: 1x727 0x2}
      - {series: 'ems_cycles_total{instance="well"}', values: 0+60x800}
      - {series: 'ems_missed_cycles_total{instance="well"}', values: 0+1x800}
      - {series: 'ems_alarm{instance="well", source="bms", name="offline"}', values: _x728 1x2}
      - {series: 'ems_alarm{instance="well", source="site", name="mqtt"}', values: _x728 1x2}
      - {series: 'ems_device_fault{instance="well", device="bms"}', values: 0x800}
      - {series: 'ems_device_soc_ratio{instance="well", device="bms"}', values: 0.1x800}
      - {series: 'ems_device_cell_temp_max_celsius{instance="well", device="bms"}', values: 30x800}
      - {series: 'ems_stop_all{instance="well"}', values: 0x727 1x2}
      - {series: 'ems_suspended_rules{instance="well"}', values: 0x727 1x2}
    promql_expr_test:
      - expr: count by (instance, alertname) (ALERTS{alertstate="firing"})
        eval_time: 730m
        exp_samples:
          - {labels: '{instance="ill", alertname="EMSDown"}', value: 1}
          - {labels: '{instance="ill", alertname="EMSNotDeciding"}', value: 1}
          - {labels: '{instance="ill", alertname="EMSMissingCycles"}', value: 1}
          - {labels: '{instance="ill", alertname="EMSDeviceOffline"}', value: 1}
          - {labels: '{instance="ill", alertname="EMSBatteryFault"}', value: 1}
          - {labels: '{instance="ill", alertname="EMSAlarm"}', value: 1}
          - {labels: '{instance="ill", alertname="EMSBatteryFlat"}', value: 1}
          - {labels: '{instance="ill", alertname="EMSCellsHot"}', value: 1}
          - {labels: '{instance="ill", alertname="EMSLeftStopped"}', value: 1}
          - {labels: '{instance="ill", alertname="EMSRulesSuspended"}', value: 1}
    alert_rule_test:
      - alertname: EMSBatteryFlat
        eval_time: 31m
        exp_alerts:
          - exp_labels: {instance: ill, device: bms, severity: critical}
            exp_annotations: {summary: bms at ill is at 3%}
