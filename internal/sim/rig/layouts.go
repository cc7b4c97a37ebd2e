package rig

import (
	"strconv"
	"time"

	"example.com/ems/internal/sim"
	"example.com/ems/internal/sim/alphaess"
	"example.com/ems/internal/sim/jda"
	"example.com/ems/internal/sim/pylontech"
	"example.com/ems/internal/sim/uzenergy"
	"example.com/ems/sdk/modbus/modbustest"
)

// Workshop returns a site with one device for each plugin:
//
//	alpha  Alpha ESS, 10 kW and 20 kWh, on TCP, with both meters and a fifth of the PV
//	bms    Pylontech, 2 piles of 14 modules, 99 kWh, on TCP
//	pcs    JDA PCS, 50 kW, on RTU, on that battery
//	uz     UZ Energy, 10 kWh, on a CAN gateway, on no inverter
func Workshop(config sim.Config) *Rig {
	r := New(config)
	r.AddAlpha("alpha",
		sim.InverterSpec{Rated: 10_000, Loss: 0.03, Lag: time.Second, PVShare: 0.2},
		sim.BatterySpec{Capacity: 20_000, Cells: 96}, alphaess.Options{})
	r.addPair("", 0, modbustest.RTU)
	r.AddUZ("uz", sim.BatterySpec{Capacity: 10_240}, uzenergy.Options{})
	return r
}

// Pairs returns n storages like the workshop's, bms1 with pcs1 and so on, all
// on TCP. The first measures the grid. They share the PV on their DC sides,
// since none of them could measure it elsewhere.
func Pairs(config sim.Config, n int) *Rig {
	r := New(config)
	for i := 1; i <= n; i++ {
		r.addPair(strconv.Itoa(i), 1/float64(n), modbustest.TCP)
		// Each shows the site's meter, and would raise an alarm beyond ten ratings.
		r.Devices[len(r.Devices)-1].Keys.setIf(n > 5, "meter_range", kilowatts(2*pairPower*float64(n)))
	}
	return r
}

const pairPower = 50_000

func (r *Rig) addPair(suffix string, pvShare float64, framing modbustest.Framing) {
	bms := r.AddPylontech("bms"+suffix, pylontech.Battery(2, 14), pylontech.Options{Piles: 2})
	inverter := sim.InverterSpec{Rated: pairPower, Loss: 0.03, Lag: 500 * time.Millisecond, PVShare: pvShare}
	r.AddJDA("pcs"+suffix, inverter, jda.Options{Framing: framing}, bms)
}
