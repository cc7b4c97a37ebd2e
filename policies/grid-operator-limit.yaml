# Cap charging while the grid operator's signal is on, and leave discharging free.
#
# Tie the signal to a point, as in `with: {signal: relay.closed}`, or leave it for an
# operator to switch. While it is unknown, the cap holds. List it first.
params:
  signal: false  # true while the operator restricts consumption
  cap: 4.2kW     # the most that all storages together may charge with
rules:
  - name: obey the grid operator
    when: signal
    limit:
      site.dispatch_power:
        min: -abs(cap)
