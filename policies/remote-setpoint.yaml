# Follow the setpoint of a control room or an aggregator, while it keeps arriving.
#
# Give it an input, as in `with: {setpoint: market.setpoint}`. Once the input is older than its
# max_age, the policies below take over. The policies above it and the guard always have priority.
params:
  setpoint: required                             # the power to follow; discharge and import are positive
  at: {default: battery, one_of: [battery, grid]}  # whether the setpoint is battery power or grid power
  enable: true                                   # false while the remote side does not want control
let:
  active: known(setpoint) && (enable ?? false) && not (site.on_generator ?? false)
rules:
  - name: follow the remote setpoint
    when: active && at == battery
    set:
      site.dispatch_power: setpoint

  - name: follow the remote setpoint at the grid
    when: active && at == grid
    set:
      site.grid_power: setpoint
