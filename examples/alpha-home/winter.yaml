# In the dark months, buy the morning's energy at the night rate.
params:
  morning_soc: 50%  # the state of charge to reach by 06:00
  power: 3kW        # the charging power
let:
  cheap: now.month in [11, 12, 1, 2] && between("00:00", "06:00")
rules:
  - name: top up at the night rate
    when: cheap && alpha.soc < morning_soc - 2%
    until: not cheap || alpha.soc >= morning_soc
    set:
      alpha.dispatch_power: -power

  # Without this, self-consumption would spend the charge while the grid is still cheap.
  - name: keep it for the morning
    when: cheap && alpha.soc <= morning_soc
    limit:
      alpha.dispatch_power:
        max: 0W
