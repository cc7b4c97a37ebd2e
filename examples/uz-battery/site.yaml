# A UZ Energy Power Lite in an unheated garage, on a JDA string hybrid.
#
# That inverter has modes but no power command, so the guard cannot limit it:
# it needs its own link to the BMS.
site:
  name: garage
  timezone: Europe/Berlin

devices:
  hybrid: {plugin: jda, link: "rtu:///dev/ttyUSB0", family: hpstl}
  uz: {plugin: uzenergy, link: "socketcan://can0"}

storage:
  - inverter: hybrid
    battery: uz
    capacity: 10kWh
    dispatch: false

policies:
  - use: uz-heating
    with: {below: 5°C, min_pv: 500W}
  - file: rescue.yaml
  - use: jda-mode-schedule
    with: {from: "00:00", to: "05:00", inside: battery_first, outside: load_first}

http: {listen: "127.0.0.1:8080"}
data_dir: data
