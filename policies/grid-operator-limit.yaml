# Limit charging while the grid operator's signal is on. Discharging is not limited.
#
# Set the signal to a point, as in `with: {signal: relay.closed}`, or leave it for an
# operator to switch. While the signal is unknown, the cap applies. List it first.
params:
  signal: false  # true while the operator restricts consumption
  cap: 4.2kW     # the maximum charging power of all storages together
rules:
  - name: obey the grid operator
    when: signal
    limit:
      site.dispatch_power:
        min: -abs(cap)
