# Stop discharging a battery that has used up its cycles for the day, the week or the month.
#
# A cycle is a discharge of the battery's capacity. Policies above it, such as peak-shaving,
# may still discharge, and that counts too. Without a data_dir, a restart forgets the count.
params:
  cycles: {default: 1, min: 0}                                     # the number of cycles for each storage, such as 1.5
  period: {default: today, one_of: [today, this_week, this_month]} # the period in which cycles are counted
let:
  discharged: total(max(battery.battery_power, 0W), period)
rules:
  - name: keep to the cycle budget
    each: storage
    when: discharged >= cycles * battery.capacity
    limit:
      inverter.dispatch_power:
        max: 0W
