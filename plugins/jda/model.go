package jda

import (
	"cmp"
	"fmt"
)

// A model is what a DTC stands for (figure 4.1.2).
type model struct {
	name, family string
	rated        float64 // W
}

var models = map[int]model{
	22001: {"HPS30", hps, 30e3}, 22002: {"HPS50", hps, 50e3}, 22003: {"HPS100", hps, 100e3},
	22004: {"HPS120", hps, 120e3}, 22005: {"HPS150", hps, 150e3}, 22006: {"HPS250", hps, 250e3},

	22007: {"HPS7500TL", hpstl, 7500}, 22008: {"HPS20KTL", hpstl, 20e3}, 22009: {"HPS10KTL", hpstl, 10e3},
	22010: {"HPS10KTLS", hpstl, 10e3}, 22011: {"HPS7500TLS", hpstl, 7500}, 22012: {"HPS5KTLS", hpstl, 5e3},
	22013: {"HPS3500TLS", hpstl, 3500}, 22014: {"HPS20KTLS", hpstl, 20e3}, 22015: {"HPS15KTL", hpstl, 15e3},
	22016: {"HPS30KTL", hpstl, 30e3}, 22017: {"HPS40KTL", hpstl, 40e3},

	21028: {"PCS50", pcs, 50e3}, 21029: {"PCS50TL", pcs, 50e3}, 21030: {"PCS50U", pcs, 50e3},
	21031: {"PCS100", pcs, 100e3}, 21032: {"PCS100TL", pcs, 100e3}, 21033: {"PCS100U", pcs, 100e3},
	21034: {"PCS250", pcs, 250e3}, 21035: {"PCS250TL", pcs, 250e3}, 21036: {"PCS250U", pcs, 250e3},
	21037: {"PCS500", pcs, 500e3}, 21038: {"PCS500TL", pcs, 500e3}, 21039: {"PCS500U", pcs, 500e3},
	21040: {"PCS630", pcs, 630e3}, 21041: {"PCS1000", pcs, 1000e3}, 21042: {"PCS600", pcs, 600e3},

	23001: {"PBD350", pbd, 350e3}, 23002: {"PBD350", pbd, 350e3}, 23003: {"PBD250", pbd, 250e3},
	23004: {"PBD1500", pbd, 1500e3},
}

// modelOf returns a model of no family for a code that the manual does not list.
func modelOf(dtc int) model {
	if dtc >= 21016 && dtc <= 21027 {
		dtc += 12 // the older PCS models, in the order of the newer
	}
	if m, ok := models[dtc]; ok {
		return m
	}
	return model{name: fmt.Sprintf("DTC %d", dtc)}
}

// identify returns the model of a DTC, and an error if nothing may be written to it.
func (o options) identify(dtc int) (model, error) {
	m := modelOf(dtc)
	series := map[string]int{pcs: 21, hps: 22, hpstl: 22, pbd: 23}
	if m.family == "" && o.ratedPower > 0 && dtc/1000 == series[o.family] {
		m.family = o.family
	}
	m.rated = cmp.Or(o.ratedPower, m.rated)
	switch m.family {
	case o.family:
		return m, nil
	case "":
		return m, fmt.Errorf("the device reports %s, which is not a known model, so nothing is written; "+
			"check `unit`, or for a newer model of family %s give its `rated_power`", m.name, o.family)
	default:
		return m, fmt.Errorf("the site file says `family: %s`, but the device is a %s (DTC %d), so nothing is written; "+
			"write `family: %s`, or check `unit`", o.family, m.name, dtc, m.family)
	}
}

// faultTable names the model's table in maps/faults.csv.
func (m model) faultTable() string {
	switch m.name {
	case "PCS600", "PCS1000":
		return "pcs1000"
	case "PBD1500":
		return "pbd1500"
	}
	return m.family
}
