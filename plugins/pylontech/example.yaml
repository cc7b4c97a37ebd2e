# A Pylontech rack behind a JDA PCS.
devices:
  bms: {plugin: pylontech, link: "tcp://192.0.2.11:502"}
  pcs: {plugin: jda, link: "rtu:///dev/ttyUSB0", family: pcs}

storage:
  - {inverter: pcs, battery: bms, max_power: 50kW}

policies:
  - use: force-charge
  - use: self-consumption
