# A home system that covers the load from its battery.
site:
  name: home
  timezone: Europe/Berlin

devices:
  alpha:
    plugin: alphaess
    link: "tcp://192.0.2.10:502" # or "rtu:///dev/ttyUSB0"
    pv_charge_power: 5kW         # the most that `mode: pv_charge_only` may charge

storage:
  - {inverter: alpha, max_power: 5kW}

policies:
  - use: force-charge
  - use: self-consumption
