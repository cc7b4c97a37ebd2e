# A home with an Alpha ESS SMILE: inverter, battery and both meters are one device.
site:
  name: home
  timezone: Europe/Berlin
  grid: {import_limit: 11kW}  # charging is reduced when the house needs the power

devices:
  alpha: {plugin: alphaess, link: "tcp://192.0.2.10:502"}

storage:
  - inverter: alpha
    max_power: 5kW
    min_soc: 10%
    deadband: 50W  # fewer writes

policies:
  - use: force-charge
  - file: winter.yaml
    with: {morning_soc: 60%}
  - use: self-consumption

http: {listen: "127.0.0.1:8080"}
data_dir: data
