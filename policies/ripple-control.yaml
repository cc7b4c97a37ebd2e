# Curtail PV to 60, 30 or 0 % while the grid operator's contact for that is closed.
#
# It needs PV under `curtail`. Give the point of each contact that is wired, as in
# `with: {rated: 100kW, contact_30: relay.input_2}`. The lowest closed one applies. List it first.
params:
  rated: required                                         # the PV power that counts as 100 %, such as 100kW
  contact_0: false                                        # true while the grid operator allows 0 %
  contact_30: false                                       # true while the grid operator allows 30 %
  contact_60: false                                       # true while the grid operator allows 60 %
  at: {default: inverter, one_of: [inverter, grid]}       # what is limited: production, or only export
  ride_through: {default: 1min, min: 1s}                  # if the contacts cannot be read, keep the lowest recent share for this long
  when_lost: {default: 0%, min: 0%, max: 100%}            # the share to allow after ride_through
let:
  signal: "contact_0 ? 0% : contact_30 ? 30% : contact_60 ? 60% : 100%"
  recent: lowest(signal, ride_through)
  # A contact that is known to be closed applies, even while a lower one cannot be read.
  closed: "(contact_30 ?? false) ? 30% : (contact_60 ?? false) ? 60% : 100%"
  share: signal ?? min(recent ?? when_lost, closed)
rules:
  - name: limit production for the grid operator
    when: share < 100% && at == inverter
    limit:
      site.production_limit:
        max: abs(rated) * share / 100

  - name: limit export for the grid operator
    when: share < 100% && at == grid
    limit:
      site.grid_power:
        min: -abs(rated) * share / 100

  - name: report lost contacts
    when: not known(signal)
    for: ride_through
    alarm:
      name: ripple_control_lost
      message: The grid operator's contacts cannot be read, so PV is held to when_lost
