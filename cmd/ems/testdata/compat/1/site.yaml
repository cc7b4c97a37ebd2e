site:
  name: workshop
  timezone: Europe/Berlin
  cycle: 1s
  lease: 10s
  grid: {meter: alpha, import_limit: 60kW, export_limit: 30kW}

devices:
  alpha: {plugin: alphaess,  link: "tcp://192.0.2.10:502"}
  bms:   {plugin: pylontech, link: "tcp://192.0.2.11:502", unit: 1, poll: 1s}
  pcs:   {plugin: jda,       link: "rtu:///dev/ttyUSB0?baud=9600", family: pcs}
  uz:    {plugin: uzenergy,  link: "socketcan://can0"}

storage:
  - {inverter: alpha, max_power: 10kW, capacity: 20kWh}
  - inverter: pcs
    battery: bms
    max_power: 50kW
    capacity: 100kWh
    min_soc: 10
    max_soc: 95
    efficiency: 92
    fallback: idle

policies:
  - use: force-charge
  - use: peak-shaving
    with: {peak: 50kW}
  - file: winter.yaml
  - use: self-consumption

tariff:
  currency: EUR
  import:
    price: 0.32
    windows:
      - {from: "22:00", to: "06:00", price: 0.18}
  export: 0.08

history:
  keep: 36500d
  max_size: 100MB
  points: ["bms.pile[2].soc"]

http: {listen: "127.0.0.1:8080"}
mqtt: {url: "tcp://192.0.2.5:1883"}
data_dir: data
