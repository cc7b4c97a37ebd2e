package sunspec

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
)

// slowEvery is how often the name, the ratings and the end of the chain are read. In its first
// minute a device may still be filling them in, so then they are read every startingEvery.
const slowEvery, startingEvery = time.Minute, 5 * time.Second

// A layout is the models of a chain that one family reads.
type layout struct {
	*chain
	family string
	main   *model // the one that the family is named for

	last   reading
	slowAt time.Time // zero if the slow models are due
	upAt   time.Time // the first poll since the last one that failed
}

// families lists the roles that the models allow.
func (c *chain) families() (found []string) {
	converts, stores := c.first(inverterIDs...) != nil || c.first(701) != nil, c.first(124, 713, 802) != nil
	stores = stores || converts && c.maker().ownBattery
	for family, fits := range map[string]bool{meter: c.first(meterIDs...) != nil, pv: converts, storage: stores, hybrid: converts && stores} {
		if fits {
			found = append(found, family)
		}
	}
	slices.Sort(found)
	return found
}

func newLayout(c *chain, o options) (*layout, error) {
	l := &layout{chain: c, family: o.family}
	switch fitting, meters := c.families(), c.all(meterIDs...); {
	case len(fitting) == 0:
		return nil, fmt.Errorf("found %s, which is not a meter, inverter or battery", c.describe(nil))
	case !slices.Contains(fitting, o.family):
		return nil, fmt.Errorf("found %s, which is not of the family %s; write %s, or check the unit. %s",
			c.describe(nil), o.family, strings.Join(fitting, " or "), usualUnits)
	case o.family != meter:
		l.main = c.first(slices.Concat(inverterIDs, []int{701, 124, 713, 802})...)
	case o.meter > len(meters):
		return nil, fmt.Errorf("found %s, which has no meter %d", c.describe(nil), o.meter)
	default:
		l.main = meters[o.meter-1]
	}
	return l, nil
}

// A source is a model, and its place in a reading.
type source struct {
	into **block
	ids  []int
}

func (l *layout) sources(r *reading) (fast, slow []source) {
	if l.family == meter {
		return nil, nil
	}
	fast = []source{{&r.inverter, inverterIDs}, {&r.ac, []int{701}}}
	slow = []source{{&r.nameplate, []int{120}}, {&r.settings, []int{121}}, {&r.ratings, []int{702}}}
	battery := []source{{&r.inputs, []int{160}}, {&r.ports, []int{714}}, {&r.bank, []int{802}}, {&r.capacity, []int{713}}, {&r.storage, []int{124}}}
	if l.family == pv && !r.showsBattery() {
		slow = append(slow, battery...) // to notice a battery that is added
	} else {
		fast = append(fast, battery...)
	}
	if l.family != storage {
		fast = append(fast, source{&r.controls, []int{123}}, source{&r.acControls, []int{704}})
	}
	return fast, slow
}

// read polls the models. One that the device refuses costs only its own values, unless it is the main one.
func (l *layout) read(ctx context.Context, client *modbus.Client) (_ *reading, err error) {
	r := l.last
	r.at = time.Now()
	due, slow := l.sources(&r)
	fast := len(due)
	slowAt, every := l.slowAt, slowEvery
	if slowAt.IsZero() {
		l.upAt = r.at
	}
	if time.Since(l.upAt) < slowEvery {
		every = startingEvery
	}
	// After a failure, another device may answer in this one's place.
	if l.slowAt = (time.Time{}); time.Since(slowAt) >= every {
		if err := l.checkName(ctx, client); err != nil {
			return nil, err
		}
		if m, err := l.next(ctx, client); err == nil && m.id != endOfChain {
			return nil, errMoved
		}
		due, slowAt = append(due, slow...), r.at
	}
	if l.family == meter {
		if r.meter, err = l.main.read(ctx, client); err != nil {
			return nil, err
		}
	}
	for i, s := range due {
		if m := l.first(s.ids...); m != nil {
			b, err := m.read(ctx, client)
			if err != nil && (m == l.main || !isRefusal(err)) {
				return nil, err
			}
			// A rating stands through a refusal, since no limit could be renewed without it.
			if err == nil || i < fast {
				*s.into = b
			}
		}
	}
	r.hadInputs = r.hadInputs || r.inputs != nil || r.ports != nil
	if l.family != meter && l.maker().ownBattery {
		if r.own, err = r.own.next(ctx, client); err != nil {
			return nil, err
		}
	}
	l.last, l.slowAt = r, slowAt
	return &r, nil
}

func (l *layout) checkName(ctx context.Context, client *modbus.Client) error {
	before := l.commonOf(nil)
	if before == nil {
		return nil
	}
	now, err := before.read(ctx, client)
	if err == nil && !slices.Equal(now.words, before.words) {
		return errMoved
	}
	return err
}

// identity says in one line what was found.
func (l *layout) identity(o options) string {
	if l.family == meter {
		return l.describe(l.main) + "; " + signNote(o, l.maker())
	}
	return l.describe(l.main)
}

// names returns the points that never change.
func (l *layout) names(o options) sdk.Sample {
	sample := sdk.Sample{"identity": sdk.TextValue(l.identity(o))}
	for point, name := range map[string]string{"manufacturer": "Mn", "model": "Md", "firmware_version": "Vr", "serial_number": "SN"} {
		if s := l.commonOf(l.main).text(name, 0); s != "" {
			sample[point] = sdk.TextValue(s)
		}
	}
	return sample
}
