package simulate

import (
	"context"
	"fmt"
	"io"
	"time"

	"example.com/ems/internal/sim"
	"example.com/ems/internal/sim/rig"
)

// play serves the site until ctx ends. Only the site file goes to out.
func play(ctx context.Context, o options, out, log io.Writer) error {
	if err := o.check(); err != nil {
		return err
	}
	profile, err := o.loadAndPV(log)
	if err != nil {
		return err
	}
	r := build(o)
	r.Plant.Play(profile)
	if err := o.addLoads(r.Plant); err != nil {
		return err
	}
	if err := r.Listen(o.port); err != nil {
		return err
	}
	defer r.Close()

	if o.site == "" {
		_, err = io.WriteString(out, siteFile(r))
	} else if err = saveSiteFile(o.site, r); err == nil {
		fmt.Fprintf(log, "simulating %d devices; control them with: ems run %s\n", len(r.Devices), o.site)
	}
	if err != nil {
		return err
	}

	var end <-chan time.Time
	if o.duration > 0 {
		end = time.After(o.duration)
	}
	// The plant catches up only when it is looked at, so an hour unseen would delay a first reply.
	keepUp, report, transfer := time.Tick(10*time.Second), time.Tick(o.report), time.Tick(o.generator)
	for {
		select {
		case <-keepUp:
			r.Plant.State()
		case <-transfer:
			r.Plant.SetGenerator(!r.Plant.State().OnGenerator)
		case <-report:
			fmt.Fprintln(log, truth(r))
		case <-end:
			return nil
		case <-ctx.Done():
			return nil
		}
	}
}

func build(o options) *rig.Rig {
	var r *rig.Rig
	switch config := (sim.Config{Speed: o.speed}); {
	case o.pairs > 0:
		r = rig.Pairs(config, o.pairs)
	case o.sunspec || playsSunSpec(o.site):
		r = rig.SunSpec(config)
	default:
		r = rig.Workshop(config)
	}
	for _, d := range r.Devices {
		if d.Battery != nil {
			d.Battery.SetSOC(o.soc)
			d.Battery.SetTemperature(o.temperature)
		}
	}
	return r
}

// truth is the site's state in one line, as no meter blurs it.
func truth(r *rig.Rig) string {
	var stored, capacity, curtailed float64
	for _, d := range r.Devices {
		if d.Inverter == nil {
			continue
		}
		curtailed += d.Inverter.State().PVAvailable - d.Inverter.State().PV
		for _, b := range d.Inverter.Batteries() {
			stored += b.State().SOC * b.Spec().Capacity
			capacity += b.Spec().Capacity
		}
	}
	s := r.Plant.State()
	line := fmt.Sprintf("%s  load %.1f kW  pv %.1f kW  battery %+.1f kW  grid %+.1f kW  soc %.1f %%  trips %d",
		time.Now().Format(time.TimeOnly), s.Load/1000, s.PV/1000, s.Battery/1000, s.Grid/1000, stored/capacity, s.Trips)
	if curtailed >= 50 {
		line += fmt.Sprintf("  curtailed %.1f kW", curtailed/1000)
	}
	if s.OnGenerator {
		line += fmt.Sprintf("  generator %+.1f kW", s.Generator/1000)
	}
	if s.Reactive != 0 {
		line += fmt.Sprintf("  reactive %+.1f kvar", s.Reactive/1000)
	}
	if l := s.Phases; l[0] != l[1] || l[0] != l[2] {
		line += fmt.Sprintf("  phases %+.1f %+.1f %+.1f kW", l[0]/1000, l[1]/1000, l[2]/1000)
	}
	return line
}
