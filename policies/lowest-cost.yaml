# Follow the planner to the lowest bill; without a plan, or on a generator, cover the load.
#
# It needs a `tariff`, and about a day of history. It always applies, so list it last.
rules:
  # Only a demand charge gives the plan a peak. It comes first, so it has priority over the plan's range.
  - name: hold the planned peak
    when: known(plan.max_import)
    limit:
      site.grid_power:
        max: plan.max_import

  # The plan is a range, not one power: inside it the battery follows the real
  # load and PV, so a wrong forecast costs little.
  - name: keep to the plan
    when: (plan.ready ?? false) && not (site.on_generator ?? false)
    limit:
      site.dispatch_power:
        min: plan.min_power
        max: plan.max_power

  - name: cover the load
    set:
      site.grid_power: 0
