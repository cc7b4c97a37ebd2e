# One hybrid inverter with its own battery, meter and PV.
site: {timezone: Europe/Berlin}
devices:
  alpha: {plugin: alphaess, link: "tcp://192.0.2.10:502"}
storage:
  - {inverter: alpha, max_power: 10kW}
