package forecast

import (
	"context"
	"math"
	"time"

	"example.com/ems/internal/forecast/series"
	"example.com/ems/internal/forecast/tariff"
)

// A liveMeter feeds a meter with readings, each of which holds until the next.
type liveMeter struct {
	*tariff.Meter
	power        float64
	readAt, upTo time.Time

	// Until the stored peaks are in, the readings are also kept, to be added after them.
	recalling bool
	readings  series.Series
}

func (m *liveMeter) read(now time.Time, power float64, life time.Duration) {
	m.runTo(now, life)
	m.power, m.readAt = power, now
}

func (m *liveMeter) runTo(now time.Time, life time.Duration) {
	// Two goroutines read the clock, so a time may be a little behind the last.
	if now = now.Round(0); !now.After(m.upTo) && m.upTo.Sub(now) < life {
		return
	}
	if now.After(m.upTo) && now.Sub(m.readAt).Abs() <= life && !math.IsNaN(m.power) {
		m.Add(m.upTo, now, m.power)
		if m.recalling {
			m.readings = append(m.readings, series.Interval{Start: m.upTo, End: now, Value: m.power})
		}
	}
	m.upTo = now
	m.Advance(now)
}

// recallPeaks restores the period's peaks and the running interval from the stored history.
func (r *Runner) recallPeaks(ctx context.Context, past Past) {
	now, meter := time.Now(), tariff.NewMeter(r.site)
	from := now
	for _, register := range meter.Billed() {
		if start, _ := register.Period(now); start.Before(from) {
			from = start
		}
	}
	if meter.Billed() == nil {
		from = now.Truncate(Step)
	} else if r.site.DataDir == "" {
		r.log.Warn("without a data_dir, the billed peak of this period is lost at each restart")
	}
	stored, err := past.Imports(ctx, from, now)
	if ctx.Err() != nil {
		return
	} else if err != nil && meter.Billed() != nil {
		r.log.Warn("the billed peak of this period cannot be read from the history", "error", err)
	}
	for _, in := range stored {
		meter.Add(in.Start, in.End, in.Value)
	}
	_, storedTo := stored.Span()
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, in := range r.meter.readings.From(storedTo) {
		meter.Add(in.Start, in.End, in.Value)
	}
	meter.Advance(time.Now())
	r.meter.Meter, r.meter.recalling, r.meter.readings, r.stale = meter, false, nil, true
}
