package mqtt

import (
	"math"
	"sync"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/mqtt/wire"
)

// An energyMeter sums the site's powers. Unlike devices' counters, the sums exist
// on every site and never step back, which Home Assistant would take for a new meter.
type energyMeter struct {
	mu   sync.Mutex
	last time.Time
	sum  wire.Energy
}

// add counts nothing for a power that is unknown, or for a time without decisions.
func (m *energyMeter) add(snap *site.Snapshot) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.last.IsZero() {
		m.sum.Since = snap.Time.Truncate(time.Second).In(snap.Site().Location)
	}
	elapsed := snap.Time.Sub(m.last)
	if m.last = snap.Time; elapsed > snap.Site().Lease {
		return
	}
	count := func(total *float64, point string, sign float64) {
		if watts, known := snap.Get(site.Ref{Point: point}).Number(); known {
			*total += max(sign*watts, 0) * elapsed.Hours()
		}
	}
	count(&m.sum.Import, "grid_power", 1)
	count(&m.sum.Export, "grid_power", -1)
	count(&m.sum.PV, "pv_power", 1)
	count(&m.sum.Load, "load_power", 1)
	count(&m.sum.Discharge, "battery_power", 1)
	count(&m.sum.Charge, "battery_power", -1)
}

func (m *energyMeter) total() wire.Energy {
	m.mu.Lock()
	defer m.mu.Unlock()
	e := m.sum
	for _, x := range []*float64{&e.Import, &e.Export, &e.PV, &e.Load, &e.Charge, &e.Discharge} {
		*x = math.Round(*x*10) / 10
	}
	return e
}
