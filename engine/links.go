package engine

import (
	"maps"
	"math"
	"slices"
	"time"

	"example.com/ems/engine/internal/host"
	"example.com/ems/engine/site"
	"example.com/ems/sdk"
)

// A link is how the talk with one device is going.
type link struct {
	since    time.Time // when a reload added or changed the device
	reported bool      // in this cycle, even if only an error
	err      error
	writes   map[string]int
	failed   map[string]error // by control
}

// Health is how the talk with one device is going.
type Health struct {
	Device string `json:"device"`
	Plugin string `json:"plugin"`
	Online bool   `json:"online"`
	// Age is the time since its last good poll in seconds, or nil if there has been none.
	Age   *float64 `json:"age"`
	Error string   `json:"error,omitempty"` // of its last poll
	// Writes counts the last day's writes by register.
	Writes      map[string]int `json:"writes,omitempty"`
	WriteBudget int            `json:"write_budget"`
}

// Health reports on each device that a plugin serves.
func (e *Engine) Health() []Health {
	e.mu.Lock()
	defer e.mu.Unlock()
	snap := e.model.Snapshot(time.Now())
	all := make([]Health, len(e.served))
	for i, d := range e.served {
		l := e.links[d.Index]
		all[i] = Health{Device: d.Name, Plugin: d.Plugin, Online: snap.Online(d), Writes: l.writes, WriteBudget: d.WriteBudget}
		if heard := snap.Heard(d); !heard.IsZero() {
			all[i].Age = new(snap.Time.Sub(heard).Round(time.Millisecond).Seconds())
		}
		if l.err != nil {
			all[i].Error = l.err.Error()
		}
	}
	return all
}

// start has every device polled. Those that plugins serve come first in the
// site, so they have the same index in the host.
func (e *Engine) start() {
	e.mu.Lock()
	defer e.mu.Unlock()
	s := e.Site()
	e.served = append([]*site.Device{}, s.Plugged()...)
	e.host.Configure(setupOf(s, watchedBy(e.decider, e.watch)))
}

func setupOf(s *site.Site, watched map[*site.Device][]string) host.Setup {
	return host.NewSetup(installationOf(s), hostDevices(s, watched))
}

func hostDevices(s *site.Site, watched map[*site.Device][]string) (devices []host.Device) {
	for _, d := range s.Plugged() {
		device := hostDevice(d)
		device.Watch = watched[d]
		if storage := s.StorageOf(d); storage != nil {
			device.Fallback, device.ModeOnly = string(storage.Fallback), !storage.Dispatch
		}
		pv := s.CurtailableOf(d)
		if device.Curtailed = pv != nil; device.Curtailed && !math.IsInf(pv.Fallback, 1) {
			device.FallbackValues = sdk.Sample{"production_limit": sdk.NumberValue(pv.Fallback)}
		}
		devices = append(devices, device)
	}
	return devices
}

func installationOf(s *site.Site) host.Installation {
	return host.Installation{PluginDir: s.PluginDir, Pins: s.Pins, Lease: s.Lease}
}

func hostDevice(d *site.Device) host.Device {
	return host.Device{Plugin: d.Plugin, Config: d.Config, Catalog: d.Catalog, WriteBudget: d.WriteBudget}
}

func watchedBy(decider *Decider, watch []site.Ref) map[*site.Device][]string {
	watched := map[*site.Device][]string{}
	for _, ref := range slices.Concat(decider.policies.Reads(), decider.dispatcher.Reads(decider.policies.Targets()), watch) {
		if ref.Device == nil && sdk.TraitsOf(ref.Point).Metered && !sdk.TraitsOf(ref.Point).Reserved {
			ref.Device = decider.site.Grid.Meter
		}
		if ref.Device != nil && !slices.Contains(watched[ref.Device], ref.Point) {
			watched[ref.Device] = append(watched[ref.Device], ref.Point)
		}
	}
	return watched
}

func (e *Engine) rewatch() {
	watched := watchedBy(e.decider, e.watch)
	for i, d := range e.served {
		e.host.Watch(i, watched[d])
	}
}

// absorb takes the plugins' news into the model. It reports whether every device
// has now reported in this cycle, and whether the guard should look at once.
func (e *Engine) absorb() (complete, urgent bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, u := range e.host.Take() {
		d := e.served[u.Device]
		l := &e.links[d.Index]
		switch {
		case u.Polled:
			e.model.Polled(d, u.Values, u.Missed, u.At)
			l.reported, l.err = true, u.Err
		case u.Err != nil:
			l.reported, l.err = true, u.Err
			fallthrough
		default:
			e.model.Fetched(d, u.Values, u.At)
		}
		if u.Writes != nil {
			l.writes = u.Writes
		}
		l.note(u.Results)
		urgent = urgent || u.Urgent
	}
	complete = !slices.ContainsFunc(e.served, func(d *site.Device) bool { return !e.links[d.Index].reported })
	return complete, urgent
}

func (l *link) note(results []host.Result) {
	for _, result := range results {
		if result.Point == "mode" {
			result.Point = "dispatch_power" // one lease: success with either ends a failure
		}
		delete(l.failed, result.Point)
		if result.Err != nil {
			if l.failed == nil {
				l.failed = map[string]error{}
			}
			l.failed[result.Point] = result.Err
		}
	}
}

// appendAlarms adds the alarms that do not come from deciding.
func (e *Engine) appendAlarms(alarms []Alarm, snap *site.Snapshot) []Alarm {
	for _, d := range e.served {
		l := &e.links[d.Index]
		if !snap.Online(d) {
			if l.err == nil && snap.Heard(d).IsZero() && snap.Time.Sub(l.since) < StartWait {
				continue
			}
			cause := "it has not answered for " + d.StaleAfter.String()
			if l.err != nil {
				cause = l.err.Error()
			} else if snap.Heard(d).IsZero() {
				cause = "its first poll has not ended yet"
			}
			alarms = append(alarms, Alarm{Source: d.Name, Name: "offline", Message: cause, Severity: e.lossOf(d)})
			continue
		}
		names, _ := snap.Get(site.Ref{Device: d, Point: "alarms"}).Names()
		var severity Severity
		if fault, _ := snap.Get(site.Ref{Device: d, Point: "fault"}).Bool(); fault {
			severity = Critical // the device does not say which of its alarms is the fault
		}
		for _, name := range names {
			if alarm := (Alarm{Source: d.Name, Name: name, Message: deviceAlarmMessages[name], Severity: severity}); !slices.ContainsFunc(alarms, alarm.same) {
				alarms = append(alarms, alarm)
			}
		}
		if len(l.failed) > 0 {
			first := slices.Min(slices.Collect(maps.Keys(l.failed)))
			alarms = append(alarms, Alarm{Source: d.Name, Name: "write_failed", Message: l.failed[first].Error(), Severity: e.lossOf(d)})
		}
	}
	alarms = append(alarms, e.raised...)
	fillSeverities(alarms)
	return alarms
}

// lossOf says how severe it is that a device cannot be read or commanded.
func (e *Engine) lossOf(d *site.Device) Severity {
	inStorage := func(s *site.Storage) bool { return s.Inverter == d || slices.Contains(s.Batteries, d) }
	if d == e.Site().Grid.Meter || slices.ContainsFunc(e.Site().Storages, inStorage) {
		return Critical
	}
	return Warning
}
