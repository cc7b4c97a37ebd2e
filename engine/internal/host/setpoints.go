package host

import (
	"errors"
	"slices"
	"time"

	"example.com/ems/sdk/client"
)

const (
	// actionLife is how long after it was asked for an action may still start.
	actionLife = 15 * time.Second
	maxActions = 4096 // waiting for one plugin
)

// Apply takes the whole set of held controls, and actions to run once, in order.
// A control that is no longer listed is released. Every call renews the lease.
func (h *Host) Apply(setpoints []Setpoint) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closing.Err() != nil {
		return
	}
	h.applied = time.Now()
	for _, o := range setpoints {
		d, setpoint := h.devices[o.Device], client.Order{Point: o.Point, Value: o.Value, Safety: o.Safety}
		switch s := d.supervisor; {
		case d.Config.ReadOnly:
		case !o.Action:
			setpoint.Reassert = o.Reassert
			d.next = append(d.next, setpoint)
		case len(s.actions) < maxActions:
			s.actions = append(s.actions, client.Action{Order: setpoint, Device: d.ID, Deadline: h.applied.Add(actionLife)})
		}
	}
	for _, s := range h.supervisors {
		s.dropLateActions()
		due, holds := len(s.actions) > 0, false
		for _, d := range s.devices {
			d.adopt()
			due, holds = due || d.holdDue, holds || len(d.held) > 0
		}
		// A plugin that holds nothing needs only to keep its idea of our clock.
		renewal := h.installation.Lease
		if holds {
			renewal /= 5
		}
		if due || h.applied.Sub(s.renewed) >= renewal-renewal/20 {
			signal(s.due)
		}
	}
}

// adopt makes next the held set. A setpoint stays one toward safety for as long
// as its value stands, since its write may not have been made yet. A reassert
// stays until it is sent.
func (d *device) adopt() {
	for i := range d.next {
		o := &d.next[i]
		for _, held := range d.held {
			if held.Point == o.Point && held.Value == o.Value {
				o.Safety, o.Reassert = o.Safety || held.Safety, o.Reassert || held.Reassert
			}
		}
	}
	d.holdDue = d.holdDue || !slices.Equal(d.held, d.next)
	d.held, d.next = d.next, d.held[:0]
}

func (s *supervisor) dropLateActions() {
	s.actions = slices.DeleteFunc(s.actions, func(a client.Action) bool {
		late := time.Now().After(a.Deadline)
		if late {
			s.fail(a.Device, a.Order, errors.New("not run: the plugin is down"))
		}
		return late
	})
}

func (s *supervisor) fail(device int, action client.Order, err error) {
	if s.untaken < 2*maxUntaken {
		s.queue(Update{Device: device, At: time.Now(), Results: []Result{{Point: action.Point, Value: action.Value, Err: err}}})
	}
}

// request returns what the plugin has not been told. A fresh one has been told nothing.
func (s *supervisor) request(fresh bool) client.Request {
	h := s.host
	h.mu.Lock()
	defer h.mu.Unlock()
	request := client.Request{Watch: map[int][]string{}, Hold: map[int][]client.Order{}, Fallback: map[int]string{}}
	for _, d := range s.devices {
		if fresh {
			d.opened, d.closeSent = false, false
		}
		opening := !d.opened
		if opening && !h.mayOpen(d) {
			continue
		}
		s.adjust(&request, d)
		if d.watchDue || opening && len(d.watch) > 0 {
			request.Watch[d.ID] = d.watch
		}
		if d.holdDue || opening && len(d.held) > 0 {
			request.Hold[d.ID] = slices.Clone(d.held)
			for i := range d.held {
				d.held[i].Reassert = false
			}
		}
		d.watchDue, d.holdDue = false, false
	}
	if s.closing.Err() != nil {
		return client.Request{Open: request.Open, Fallback: request.Fallback}
	}
	s.dropLateActions()
	s.actions = slices.DeleteFunc(s.actions, func(a client.Action) bool {
		d := h.byID[a.Device]
		if d == nil || d.leaving || !d.opened {
			return d == nil || d.leaving
		}
		if request.Actions = append(request.Actions, a); len(d.running) < maxActions {
			d.running = append(d.running, a.Order)
		}
		return true
	})
	// The lease runs from the engine's last sign of life, not from now, and ends
	// a little early, so that the fallback is on the wire within it.
	if s.renewed = h.applied; !h.applied.IsZero() {
		request.LeaseEnd = h.applied.Add(h.installation.Lease - h.installation.Lease/20)
	}
	return request
}

// adjust adds what opens d, changes its fallback or closes it.
func (s *supervisor) adjust(request *client.Request, d *device) {
	switch {
	case !d.opened:
		open := d.Device
		open.Memory = *d.memory
		request.Open = append(request.Open, open)
		d.opened, d.everOpened, d.fallbackDue = true, true, false
	case d.fallbackDue && s.adjustable():
		request.Fallback[d.ID], d.fallbackDue = d.Fallback, false
	}
	if d.leaving && !d.closeSent && s.adjustable() {
		request.Close, d.closeSent = append(request.Close, d.ID), true
	}
}
