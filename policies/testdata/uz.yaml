# Two UZ batteries, and an inverter that measures PV.
devices:
  alpha: {plugin: alphaess, link: "tcp://192.0.2.10:502"}
  uz:    {plugin: uzenergy, link: "socketcan://can0"}
  shed:  {plugin: uzenergy, link: "socketcan://can1"}
