package operator

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"example.com/ems/engine"
	"example.com/ems/engine/site"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

const (
	// stopTime is how long an inverter gets to show that it has stopped.
	stopTime = 10 * time.Second
	// An inverter at rest still draws for itself: up to restPower in W, or restShare of its max_power.
	restPower, restShare = 500, 0.02
)

// unstopped says why a storage is not known to have been at rest since a stop, or "".
func unstopped(snap *site.Snapshot, decision engine.Decision, storage *site.Storage, stopped time.Time) string {
	inverter := storage.Inverter
	if !snap.Heard(inverter).After(stopped) {
		return "it has not answered since the stop"
	}
	i := slices.IndexFunc(decision.Commands, func(c engine.Command) bool { return c.IsStorage() && c.Device == inverter.Name })
	if i < 0 {
		return ""
	}
	power, known := decision.Commands[i].Measured.Number()
	rest := float64(restPower)
	if !math.IsInf(storage.MaxPower, 1) {
		rest = max(rest, restShare*storage.MaxPower)
	}
	// PV on a hybrid's DC side may go on charging its battery.
	pv, _ := snap.Get(site.Ref{Device: inverter, Point: "pv_power"}).Number()
	if !known || power <= rest && power >= -rest-max(pv, 0) {
		return ""
	}
	direction := map[bool]string{true: "discharges", false: "charges"}[power > 0]
	return fmt.Sprintf("it still %s at %s", direction, text.FormatQuantity(math.Round(math.Abs(power)/100)*100, "W"))
}

// AwaitStop reads the status until each inverter has come to rest under "stop all",
// has had its time for that, or is known to be out of reach.
func AwaitStop(ctx context.Context, read func(context.Context) (Status, error)) (Status, error) {
	for {
		status, err := read(ctx)
		unreached := status.unreached()
		if err != nil || !slices.ContainsFunc(status.Storages, func(s Storage) bool { return s.Stopping && unreached[s.Inverter] == nil }) {
			return status, err
		}
		if sdk.Sleep(ctx, 200*time.Millisecond) != nil {
			return status, nil // it names those that have not stopped yet
		}
	}
}

// Unstopped says, for each inverter that "stop all" does not hold at 0 W, why not.
func (s Status) Unstopped() map[string][]string {
	why := s.unreached()
	for _, storage := range s.Storages {
		if storage.Unstopped != "" && why[storage.Inverter] == nil {
			why[storage.Inverter] = []string{storage.Unstopped}
		}
	}
	return why
}

func (s Status) unreached() map[string][]string {
	why := map[string][]string{}
	for _, storage := range s.Storages {
		for _, a := range s.Alarms {
			if a.Source == storage.Inverter && slices.Contains([]string{"offline", "write_failed", "cannot_stop", "off_grid"}, a.Name) {
				why[a.Source] = append(why[a.Source], a.Name+": "+a.Message)
			}
		}
		for _, h := range s.Devices {
			if h.Device == storage.Inverter && why[h.Device] == nil && (h.Error != "" || !h.Online) {
				why[h.Device] = []string{"it does not answer: " + cmp.Or(h.Error, "it has not answered yet")}
			}
		}
	}
	return why
}
