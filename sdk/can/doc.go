// Package can connects a driver to a CAN bus, and keeps it connected.
//
// A device's link names the way to the bus:
//
//	socketcan://can0                      a Linux interface
//	canet://192.0.2.20:20001              a TCP gateway with 13-byte frames
//	slcan:///dev/ttyACM0?bitrate=500000   a serial adapter
//	candump://battery.log                 a replayed log
//
// Call [Check] from Describe and [Open] from Open. With Config.Dial set, the
// link's framing runs over that connection, also under testing/synctest.
package can
