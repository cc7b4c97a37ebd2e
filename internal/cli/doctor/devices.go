package doctor

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/sdk/text"
)

const (
	// clearPower is more than a meter's error and an inverter's own use, in W.
	clearPower = 500
	// slowMeter is the time between a meter's new values from which regulation is sluggish.
	slowMeter = 3 * time.Second
	// moveSpan is how far apart readings are compared, so that a meter a few seconds late still shows a move.
	moveSpan = 5 * time.Second
)

func seconds(s float64) time.Duration {
	return time.Duration(s * float64(time.Second)).Round(10 * time.Millisecond)
}

func watts(x float64) string { return text.FormatQuantity(math.Round(x/10)*10, "W") }

func (r *Result) checkDevices(s *site.Site, seen *observation) {
	for _, d := range s.Plugged() {
		l := seen.links[d.Name]
		switch {
		case l == nil:
			r.add(Fault, "link", d.Name, "Reload the daemon, and see its alarms.", "the running daemon does not have this device")
			continue
		case l.silent:
			r.add(Fault, "link", d.Name, "Check `link` and `unit`, the wiring, and that nothing else talks to the device. `ems read SITE "+d.Name+" --trace` shows the frames.",
				"no answer at %s: %s", d.Config.Link, cmp.Or(l.lastError, "its first poll has not ended"))
			continue
		case l.lastError != "":
			r.add(Warning, "link", d.Name, "Check the cable, its termination, and whether another master is on the link.", "some polls fail: %s", l.lastError)
		case l.identity != "":
			r.add(OK, "link", d.Name, "", "it answers at %s as %s", d.Config.Link, l.identity)
		default:
			r.add(OK, "link", d.Name, "", "it answers at %s", d.Config.Link)
		}
		verdict, advice := OK, ""
		if oldest := seconds(l.oldest); oldest > d.StaleAfter*2/3 {
			if verdict = Warning; oldest > d.StaleAfter {
				verdict = Fault
			}
			advice = fmt.Sprintf("Make the link faster, or put fewer devices on it. If you cannot, set `stale_after: %.0fs` on %s.", math.Ceil(2*l.oldest), d.Name)
			if l.lastError != "" {
				advice = "Repair the link first: a longer `stale_after` would only hide the polls that fail."
			}
		}
		r.add(verdict, "timing", d.Name, advice, "a poll takes at most %s; its values were up to %s old, and stale_after is %s", seconds(l.youngest), seconds(l.oldest), d.StaleAfter)
	}
}

func (r *Result) checkMeter(s *site.Site, seen *observation) {
	if s.Grid.Meter == nil {
		r.add(Warning, "meter", "", "Add a device with grid_power, if you want rules or limits for the grid.", "the site has no grid meter")
		return
	}
	known := slices.DeleteFunc(slices.Clone(seen.samples), func(x sample) bool { return math.IsNaN(x.grid) })
	var changes, gaps []time.Duration
	for i := 1; i < len(known); i++ {
		if known[i].grid != known[i-1].grid {
			if changes = append(changes, known[i].at); len(changes) > 1 {
				gaps = append(gaps, known[i].at-changes[len(changes)-2])
			}
		}
	}
	slices.Sort(gaps)
	const faster = "Shorten its `poll` or its own averaging, or use a faster meter. Regulation can be no faster than this."
	name := s.Grid.Meter.Name
	switch l := seen.links[name]; {
	case len(known) == 0:
		r.add(Open, "meter", name, "Check its link. A meter that reports by MQTT or to the Modbus server is visible only while the daemon runs.", "it gave no grid_power")
	case len(gaps) == 0 && l != nil && l.lastError == "" && seconds(l.oldest-l.youngest) >= slowMeter:
		r.add(Warning, "meter", name, faster, "it is read only every %s", seconds(l.oldest-l.youngest).Round(time.Second))
	case len(gaps) == 0:
		r.add(Open, "meter", name, "Run this again with `--for 1min`, and switch a load on and off meanwhile. A reading that stays the same is stuck.",
			"grid_power changed %d times in %s, so its rate is not known", len(changes), seen.length)
	case gaps[0] >= slowMeter: // the shortest, since a steady load makes any meter look slow
		r.add(Warning, "meter", name, faster, "it gives a new value only every %s", gaps[0].Round(100*time.Millisecond))
	default:
		r.add(OK, "meter", name, "", "it gives a new value every %s", gaps[len(gaps)/2].Round(100*time.Millisecond))
	}
}

// median passes over unknown values. It is NaN if all are.
func median(samples []sample, of func(sample) float64) float64 {
	var known []float64
	for _, s := range samples {
		if x := of(s); !math.IsNaN(x) {
			known = append(known, x)
		}
	}
	if slices.Sort(known); len(known) == 0 {
		return math.NaN()
	}
	return known[len(known)/2]
}

func (r *Result) checkSigns(s *site.Site, seen *observation) {
	if pv := median(seen.samples, func(x sample) float64 { return x.pv }); pv < -clearPower {
		r.add(Fault, "sign", "", "Set `invert: pv_power` on the device that measures it.", "PV reads %s, but production is positive", watts(pv))
	}
	for _, storage := range s.Storages {
		r.checkStorageSign(storage, seen)
	}
	if s.Grid.Meter == nil {
		return
	}
	name := s.Grid.Meter.Name
	invert := "Set `invert: true` on " + name + ", or reverse its current transformers."
	if slices.Contains(s.Grid.Meter.Invert, "grid_power") {
		invert = "Remove `invert` from " + name + "."
	}
	grid, load := median(seen.samples, func(x sample) float64 { return x.grid }), median(seen.samples, func(x sample) float64 { return x.load })
	switch {
	case math.IsNaN(grid):
	case load < -max(clearPower, math.Abs(grid)/10):
		r.add(Fault, "sign", name, invert+" If the site truly exports, some PV is not measured.", "grid, PV and batteries add up to a load of %s", watts(load))
	case load-2*grid < -max(clearPower, math.Abs(grid)/10):
		r.add(OK, "sign", name, "", "it reads %s; with the other sign the load would be below zero, unless some PV is not measured", watts(grid))
	case followsBatteries(seen.samples):
		r.add(Warning, "sign", name, "If the load did not change meanwhile, the meter is reversed. "+invert, "import rose when the batteries discharged more, or fell when they discharged less")
	default:
		r.add(Open, "sign", name, "Run this again while the site imports more than PV and batteries give.", "it reads %s, and its sign cannot be checked, because either sign gives a possible load", watts(grid))
	}
}

// followsBatteries reports whether the grid's power moved the same way as the batteries', and about as far.
func followsBatteries(samples []sample) bool {
	var along, moved float64
	for i, j := 0, 0; j < len(samples); j++ {
		for samples[j].at-samples[i].at > moveSpan {
			i++
		}
		battery, grid := samples[j].battery-samples[i].battery, samples[j].grid-samples[i].grid
		if math.Abs(battery) > 2*clearPower && !math.IsNaN(grid) {
			along, moved = along+battery*grid, moved+battery*battery
		}
	}
	return moved > 0 && along/moved > 0.6
}

// checkStorageSign compares an inverter with its batteries, where both measure.
func (r *Result) checkStorageSign(storage *site.Storage, seen *observation) {
	name := storage.Inverter.Name
	if slices.Contains(storage.Batteries, storage.Inverter) {
		return
	}
	inverter := median(seen.samples, func(x sample) float64 { return x.devices[name] })
	batteries := median(seen.samples, func(x sample) (sum float64) {
		for _, d := range storage.Batteries {
			sum += x.devices[d.Name]
		}
		return sum
	})
	switch {
	case math.IsNaN(inverter + batteries):
	case math.Abs(inverter) < clearPower && math.Abs(batteries) < clearPower:
		r.add(Open, "sign", name, "Run this again while the battery charges or discharges.", "it is idle, so its sign cannot be compared with its battery's")
	case inverter*batteries < 0 && min(math.Abs(inverter), math.Abs(batteries)) >= clearPower:
		r.add(Fault, "sign", name, "Discharge is positive. See whether the state of charge rises, and set `invert: battery_power` on the device that is wrong.",
			"it reads %s, but its battery reads %s", watts(inverter), watts(batteries))
	case min(math.Abs(inverter), math.Abs(batteries)) < max(math.Abs(inverter), math.Abs(batteries))/2-clearPower/2:
		r.add(Warning, "sign", name, "Check that `storage` names the battery that is wired to it, and that no other inverter uses that battery.", "it reads %s, but its battery reads %s", watts(inverter), watts(batteries))
	default:
		r.add(OK, "sign", name, "", "it reads %s, and its battery %s", watts(inverter), watts(batteries))
	}
}
