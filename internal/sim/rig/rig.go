// Package rig puts simulated devices on one plant, serves them on loopback
// sockets and ptys or in memory, and gives the site file that matches.
//
// Add the devices first, from one goroutine; then call [Rig.Listen] or [Rig.Connect].
package rig

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"example.com/ems/internal/sim"
	"example.com/ems/internal/sim/alphaess"
	"example.com/ems/internal/sim/jda"
	"example.com/ems/internal/sim/pylontech"
	"example.com/ems/internal/sim/uzenergy"
	"example.com/ems/sdk/modbus/modbustest"
)

// A Rig is a plant with devices in front of it.
type Rig struct {
	Plant   *sim.Plant
	Devices []*Device
	// Site and Grid are the site file's `site` and `site.grid`. The meter starts
	// as the first inverter that measures the grid.
	Site, Grid Keys

	serving sync.WaitGroup
	mu      sync.Mutex
	open    map[io.Closer]*Device // connections; nil for what lasts until Close
	closed  bool
}

// A Device is a simulated device and its place in the site file.
type Device struct {
	sim.Device // such as a *jda.Device

	Name, Plugin string
	Link         string        // names nothing real until Listen
	Battery      *sim.Battery  // nil for an inverter on other devices' batteries
	Inverter     *sim.Inverter // nil for a BMS

	// Keys are its further keys under `devices`, and Storage those of an
	// inverter's entry under `storage`.
	Keys, Storage Keys

	scheme string
}

// New returns a rig with no devices. Their clocks will show local time, as a
// site file without a timezone expects.
func New(config sim.Config) *Rig {
	return &Rig{Plant: sim.New(config), Site: Keys{"name": "simulated"}, Grid: Keys{}, open: map[io.Closer]*Device{}}
}

// Device returns the device of that name, or nil.
func (r *Rig) Device(name string) *Device {
	if i := slices.IndexFunc(r.Devices, func(d *Device) bool { return d.Name == name }); i >= 0 {
		return r.Devices[i]
	}
	return nil
}

// AddPylontech adds a BMS. [pylontech.Battery] gives a battery that fits it.
func (r *Rig) AddPylontech(name string, battery sim.BatterySpec, options pylontech.Options) *Device {
	options.Location = cmp.Or(options.Location, time.Local)
	d := r.add(name, "pylontech", modbusSchemes[options.Framing], options.Unit)
	d.Battery = r.Plant.AddBattery(battery)
	d.Device = pylontech.New(d.Battery, options)
	return d
}

// AddUZ adds a BMS on a CAN gateway, a serial CAN adapter or RS-485.
func (r *Rig) AddUZ(name string, battery sim.BatterySpec, options uzenergy.Options) *Device {
	d := r.add(name, "uzenergy", uzSchemes[options.Framing], 0)
	if dialect, ok := uzDialects[options.Dialect]; ok {
		d.Keys["dialect"] = dialect
	}
	d.Battery = r.Plant.AddBattery(battery)
	d.Device = uzenergy.New(d.Battery, options)
	return d
}

// AddJDA adds an inverter on the batteries of other devices, as one storage.
func (r *Rig) AddJDA(name string, inverter sim.InverterSpec, options jda.Options, batteries ...*Device) *Device {
	options.Location = cmp.Or(options.Location, time.Local)
	d := r.add(name, "jda", modbusSchemes[options.Framing], options.Unit)
	d.Keys["family"] = string(cmp.Or(options.Family, jda.PCS))
	var cells []*sim.Battery
	var names []string
	for _, b := range batteries {
		cells, names = append(cells, b.Battery), append(names, b.Name)
	}
	r.store(d, r.Plant.AddInverter(inverter, cells...), !options.NoBypass)
	d.Storage["battery"] = "[" + strings.Join(names, ", ") + "]"
	d.Device = jda.New(d.Inverter, options)
	return d
}

// AddAlpha adds an inverter with a battery of its own, as one storage. Only the
// first measures the AC-coupled PV, which the site would otherwise count twice.
func (r *Rig) AddAlpha(name string, inverter sim.InverterSpec, battery sim.BatterySpec, options alphaess.Options) *Device {
	options.Location = cmp.Or(options.Location, time.Local)
	options.NoPVMeter = options.NoPVMeter || slices.ContainsFunc(r.Devices, func(d *Device) bool { return d.Plugin == "alphaess" })
	d := r.add(name, "alphaess", modbusSchemes[options.Framing], options.Unit)
	d.Keys.setIf(options.NoPVMeter, "pv_meter", "false")
	d.Keys.setIf(options.Industrial, "series", "industrial")
	d.Keys.setIf(options.ChargePositive, "power_sign", "charge_positive")
	d.Keys.setIf(options.B3, "model", "b3")
	d.Keys.setIf(options.OldFirmware, "dispatch_block", "legacy")
	d.Battery = r.Plant.AddBattery(battery)
	r.store(d, r.Plant.AddInverter(inverter, d.Battery), true)
	d.Device = alphaess.New(d.Inverter, options)
	return d
}

var (
	modbusSchemes = map[modbustest.Framing]string{modbustest.TCP: "tcp", modbustest.RTU: "rtu", modbustest.ASCII: "ascii"}
	uzSchemes     = map[uzenergy.Framing]string{
		uzenergy.CANet: "canet", uzenergy.SLCAN: "slcan", uzenergy.RS485: "rs485", uzenergy.SocketCAN: "socketcan",
	}
	uzDialects = map[uzenergy.Dialect]string{uzenergy.UZOld: "uz-old", uzenergy.Pylontech: "pylontech", uzenergy.PylontechNew: "pylontech"}
)

func (r *Rig) add(name, plugin, scheme string, unit int) *Device {
	d := &Device{Name: name, Plugin: plugin, Keys: Keys{}, scheme: scheme}
	d.Keys.setIf(unit != 0, "unit", strconv.Itoa(unit))
	switch {
	case d.onNetwork():
		d.Link = scheme + "://" + name + ".invalid:502"
	case scheme == "socketcan":
		d.Link = scheme + "://" + name
	default:
		d.Link = scheme + ":///dev/null/" + name
	}
	r.Devices = append(r.Devices, d)
	return d
}

func (d *Device) onNetwork() bool { return d.scheme == "tcp" || d.scheme == "canet" }

func (r *Rig) store(d *Device, inverter *sim.Inverter, meters bool) {
	d.Inverter = inverter
	d.Storage = Keys{"max_power": kilowatts(inverter.Spec().Rated)}
	r.Grid.setIf(meters && r.Grid["meter"] == "", "meter", d.Name)
}

func kilowatts(watts float64) string { return fmt.Sprintf("%gkW", watts/1000) }
