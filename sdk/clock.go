package sdk

import (
	"context"
	"fmt"
	"strings"
	"time"
)

// ParseClock reads what an operator writes to a device's clock: "now", or a
// time such as "2025-06-01 14:30:00" within the years that the device can hold.
// The result's date and time of day are those of the site's wall clock in zone.
func ParseClock(written string, zone *time.Location, firstYear, lastYear int) (time.Time, error) {
	t, err := time.Now().In(zone), error(nil)
	if written = strings.TrimSpace(written); written != "now" {
		t, err = time.Parse(time.DateTime, written)
	}
	if err != nil || t.Year() < firstYear || t.Year() > lastYear {
		return time.Time{}, fmt.Errorf(`clock takes "now" or a time such as "2025-06-01 14:30:00", from %d to %d, not %q`,
			firstYear, lastYear, written)
	}
	return t, nil
}

// ClockDrift returns the point clock_drift for a device that shows a time in
// the layout [time.DateTime]. It is unknown if there is no such time, as with a
// clock that was never set.
func ClockDrift(shown string, zone *time.Location) Value {
	t, err := time.Parse(time.DateTime, shown)
	if err != nil {
		return Value{}
	}
	// Wall clocks are compared, since a device does not say which side of a change of time it is on.
	now := time.Now().In(zone)
	_, offset := now.Zone()
	return NumberValue(float64(t.Unix() - now.Unix() - int64(offset)))
}

// Sleep waits for d, or returns ctx's error as soon as it ends. A driver that
// waits in any other way may outstay its method's deadline.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
