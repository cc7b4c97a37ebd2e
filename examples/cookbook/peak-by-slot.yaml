let:
  workday: now.weekday not in [saturday, sunday] && not now.holiday
  expensive: between("08:00", "12:00") || between("17:00", "20:00")
rules:
  - name: a lower peak in the expensive hours
    when: workday && expensive
    limit: {site.grid_power: {max: 40kW}}

  - name: the usual peak
    limit: {site.grid_power: {max: 70kW}}
