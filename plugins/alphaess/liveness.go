package alphaess

import (
	"context"
	"fmt"
	"time"

	"example.com/ems/sdk"
)

const (
	// stillFor is how long all measurements may stand before the clock is asked.
	stillFor = 2 * time.Second
	// tickWithin is how long a running clock may take to show another second.
	tickWithin = 3 * time.Second
	// firstLooks at the clock show whether it runs at all.
	firstLooks = 4
)

// checkLiveness fails while the device repeats old values in valid replies. The clock
// is its only counter, and costs a request, so it is read only while nothing else moves.
func (d *device) checkLiveness(ctx context.Context, s sdk.Sample) error {
	still := d.measurements.Frozen(s["grid_power"], s["grid_frequency"], s["battery_voltage"], s["battery_current"], s["soc"], s["pv_power"])
	d.frozen = d.frozen && still
	if wanted := still || d.clockLooks < firstLooks; !d.frozen && (!wanted || time.Since(d.clockAt) < tickWithin) {
		return nil
	}
	clock, err := d.system(ctx, "clock")
	if err != nil {
		return err
	}
	d.frozen = d.clock.Frozen(clock) && still
	d.clockAt, d.clockLooks = time.Now(), min(d.clockLooks+1, firstLooks)
	if d.frozen {
		return fmt.Errorf("the device answers, but its values and its clock are frozen at %s; restart the system or its gateway", clock)
	}
	return nil
}
