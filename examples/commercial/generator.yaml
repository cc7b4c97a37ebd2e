# Keep a generator of 60 kW between 30 and 80 % of its rating. The battery takes the difference. If it cannot, PV is curtailed.
params:
  least: {default: 18kW, min: 0W}
  most: {default: 48kW, min: 0W}
rules:
  - name: keep the generator in its efficient range
    when: site.on_generator ?? false
    limit:
      site.grid_power: {min: least, max: most}
