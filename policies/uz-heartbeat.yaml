# Feed the watchdog of every UZ battery, so that its BMS notices if this controller dies.
#
# The first heartbeat enables the watchdog, and the BMS may keep it enabled permanently.
rules:
  - name: feed the watchdog
    each: uzenergy
    set:
      device.heartbeat: true
