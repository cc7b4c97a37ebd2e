# Charge an empty battery like force-charge, but with a mode instead of a power setpoint.
params:
  until_soc: 20%  # once started, charge at least to this state of charge
rules:
  - name: charge a flat battery
    when: uz.force_charge
    until: uz.soc >= until_soc
    set:
      hybrid.mode: forced_charge
