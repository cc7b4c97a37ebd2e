# A UZ Energy Power Lite on a Linux CAN interface. Try it with `ems read example.yaml uz`.
devices:
  uz:
    plugin: uzenergy
    link: socketcan://can0   # or canet://192.0.2.20:20001, slcan:///dev/ttyACM0, rs485:///dev/ttyUSB0
    dialect: uz              # uz-old before protocol 1.10; pylontech for other makes
    listen_only: false       # true where an inverter is already the master on this bus
