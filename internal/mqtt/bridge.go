// Package mqtt connects one site to a broker: it publishes what the site does,
// and takes inputs and commands.
//
// The control loop hands it nothing to send. It looks at the service whenever the
// broker is ready for more, and takes interval records from history, so a slow or
// absent broker costs neither time nor memory.
package mqtt

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"example.com/ems/engine"
	"example.com/ems/engine/site"
	"example.com/ems/internal/mqtt/wire"
	"example.com/ems/internal/operator"
	"example.com/ems/sdk"
)

const (
	minPause = time.Second
	maxPause = time.Minute
	// A connection that lasts this long was sound, and its loss is no alarm by itself.
	soundTime = 90 * time.Second
)

// Service is the part of an [operator.Service] that MQTT can reach. It has no way to
// write a setting or a service point.
type Service interface {
	Site() *site.Site
	State() operator.State
	Status() operator.Status
	Param(name string) (operator.Param, error)
	SetParam(actor, name, value string) error
	ResetParam(actor, name string) error
	SetOverride(actor, control string, value sdk.Value, length time.Duration) (operator.Override, error)
	ResetOverride(actor, control string) error
	SetStopAll(actor string, stop bool) error
	Outcome(context.Context) (engine.Decision, error)
}

// Engine takes inputs and alarms.
type Engine interface {
	Feed(device *site.Device, values sdk.Sample, at time.Time)
	SetAlarm(name string, cause error)
}

// Options are what a Bridge works with.
type Options struct {
	Operator Service
	Engine   Engine
	Outbox   Outbox // nil if no records are sent
	// Record is told of commands that are refused before they reach the service.
	Record func(operator.Action)
	Log    hclog.Logger
}

// A Bridge keeps one site on its broker.
type Bridge struct {
	Options
	config   site.MQTT
	topics   wire.Topics
	tick     time.Duration // how often to look for news
	inputs   *inputs
	energy   energyMeter
	answered []wire.Reply // the last few, for commands that come twice
}

// New returns the bridge of a site that has a broker.
func New(options Options) *Bridge {
	s := options.Operator.Site()
	return &Bridge{
		Options: options, config: s.MQTT, topics: wire.Site(s.MQTT.Prefix, s.Name),
		tick: min(time.Second, s.MQTT.Interval), inputs: newInputs(s, options.Engine),
	}
}

// Observe counts energy. It is called on the control loop, and does not wait.
func (b *Bridge) Observe(snap *site.Snapshot) { b.energy.add(snap) }

// Run connects, and connects again, until ctx ends.
func (b *Bridge) Run(ctx context.Context) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	tasks.Go(func() { b.inputs.watch(ctx, b.tick) })

	pause, brief := minPause, 0 // brief counts short connections in a row
	for {
		s, err := b.connect(ctx)
		if err == nil {
			began := time.Now()
			b.Log.Info("connected to the broker", "address", s.conn.Address, "topics", string(b.topics)+"/#")
			err = s.run(ctx, brief >= 3)
			if brief++; time.Since(began) >= soundTime {
				pause, brief = minPause, 0
			}
		}
		switch {
		case ctx.Err() != nil:
			return
		case s == nil:
			b.Engine.SetAlarm("mqtt", err)
		case brief >= 3 && !s.echoed.Load():
			b.Engine.SetAlarm("mqtt", fmt.Errorf("%w; %s", err, b.accessHint()))
		case brief >= 3:
			b.Engine.SetAlarm("mqtt", fmt.Errorf("%w, repeatedly; is another site named %q too, or does the ACL forbid a topic?", err, b.Operator.Site().Name))
		default:
			b.Log.Warn(err.Error())
		}
		// At random, so that a fleet does not come back all at once.
		if sdk.Sleep(ctx, pause/2+rand.N(pause/2)) != nil {
			return
		}
		pause = min(2*pause, maxPause)
	}
}

func (b *Bridge) accessHint() string {
	return fmt.Sprintf("its ACL must let this client read and write %s/#", b.topics)
}
