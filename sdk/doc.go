// Package sdk is the contract between the engine and a device plugin.
//
// A plugin implements [Driver] and [Device] and calls [Serve]. The SDK polls,
// retries, batches, holds leases and shuts down, so a driver only translates
// between its vendor's protocol and named points.
//
// `ems plugin new NAME` writes a working plugin to start from. Beside this
// package, regmap, modbus, can and serial speak to devices, and drivertest tests
// a driver. Packages client and proto are the engine's side, and a plugin needs neither.
//
// Units are W, Wh, var, V, A, Hz, °C, % and s. Positive power flows into the
// site: import, PV production and battery discharge are positive. Battery
// current has the sign of battery power, and limits are magnitudes.
package sdk
