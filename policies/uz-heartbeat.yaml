# Feed the watchdog of every UZ battery, so that its BMS notices if this controller dies.
#
# The first beat arms the watchdog, and the BMS may keep it armed for good.
rules:
  - name: feed the watchdog
    each: uzenergy
    set:
      device.heartbeat: true
