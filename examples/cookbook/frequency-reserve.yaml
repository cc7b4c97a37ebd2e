rules:
  - name: deliver the reserve
    when: site.grid_frequency < 49.7Hz
    min_on: 30s
    max_on: 5min
    min_off: 15min
    set: {site.dispatch_power: 50kW}

  - name: recharge once the frequency is stable
    when: site.soc < 80% && known(site.grid_frequency) && since(site.grid_frequency < 49.9Hz) > 15min
    set: {site.dispatch_power: -10kW}
