package client

import (
	"cmp"
	"time"

	"example.com/ems/sdk"
	"example.com/ems/sdk/internal/wire"
	"example.com/ems/sdk/proto"
)

// A Request is what the plugin should do next. Its parts take effect together.
type Request struct {
	Open    []Device
	Watch   map[int][]string // replaces a device's points that are read at every poll
	Hold    map[int][]Order  // replaces the controls held on a device
	Actions []Action
	// Fallback replaces devices' fallbacks. Close gives devices theirs and closes them,
	// which an Update confirms. Only a plugin that is [Plugin.Adjustable] takes these.
	Fallback map[int]string
	Close    []int
	// LeaseEnd, unless zero, is when every held control falls back.
	LeaseEnd time.Time
}

// A Device is one device to open.
type Device struct {
	ID          int
	Config      sdk.Config  // Trace is called from Receive
	Catalog     sdk.Catalog // from Describe
	Fallback    string      // "idle" or "release" for a storage's inverter
	WriteBudget int
	// FallbackValues are what controls hold in place of a release, such as a safe
	// production_limit. A plugin that is not [Plugin.Adjustable] releases them instead.
	FallbackValues sdk.Sample
	// Curtailed says that the site lists the device under `curtail`. Its
	// production_limit then never raises a limit that it finds.
	Curtailed bool

	// StateFile holds the device's [sdk.Memory]. Without one, Receive gives each
	// change to Remember, and Memory is what it was given last.
	StateFile string
	Remember  func([]byte)
	Memory    []byte
}

// An Order is a setpoint: a value for a control.
type Order struct {
	Point  string
	Value  sdk.Value
	Safety bool // no interval or budget may hold it back
	// Reassert says that the device does not follow a value that is held already.
	// The plugin writes it anew, once.
	Reassert bool
}

// An Action runs once, if it can start by its deadline.
type Action struct {
	Order
	Device   int
	Deadline time.Time
}

// Send sends a request.
func (p *Plugin) Send(r Request) error {
	request := &proto.Request{}
	if !r.LeaseEnd.IsZero() {
		request.LeaseEndNs = cmp.Or(p.clock(r.LeaseEnd), -1) // 0 would leave the lease as it is
	}
	for _, d := range r.Open {
		p.open(d)
		open := &proto.Open{
			Device: uint32(d.ID), Config: encodeConfig(d.Config), Fallback: d.Fallback, WriteBudget: int32(d.WriteBudget),
			Trace: d.Config.Trace != nil, StateFile: d.StateFile, Memory: d.Memory, Curtailed: d.Curtailed,
		}
		for point, v := range d.FallbackValues {
			open.FallbackValues = append(open.FallbackValues, wire.Encode(point, v))
		}
		request.Open = append(request.Open, open)
	}
	for device, names := range r.Watch {
		request.Watch = append(request.Watch, &proto.Watch{Device: uint32(device), Points: names})
	}
	for device, setpoints := range r.Hold {
		hold := &proto.Hold{Device: uint32(device)}
		for _, o := range setpoints {
			hold.Orders = append(hold.Orders, o.encode())
		}
		request.Hold = append(request.Hold, hold)
	}
	for _, a := range r.Actions {
		request.Actions = append(request.Actions, &proto.Action{Device: uint32(a.Device), Order: a.encode(), DeadlineNs: p.clock(a.Deadline)})
	}
	for device, fallback := range r.Fallback {
		request.Fallbacks = append(request.Fallbacks, &proto.Fallback{Device: uint32(device), Fallback: fallback})
	}
	for _, device := range r.Close {
		request.Close = append(request.Close, uint32(device))
	}
	request.ClockNs = p.clock(time.Now())
	return plain(p.stream.Send(request))
}

func (p *Plugin) clock(t time.Time) int64 { return int64(t.Sub(p.epoch)) }

func (o Order) encode() *proto.Order {
	return &proto.Order{Value: wire.Encode(o.Point, o.Value), Safety: o.Safety, Reassert: o.Reassert}
}

func (p *Plugin) open(d Device) {
	p.mu.Lock()
	defer p.mu.Unlock()
	x := p.indexOf(d.Catalog)
	p.devices[d.ID] = &device{Device: d, index: x, heard: make(chan struct{}), values: make([]fastValue, len(x.fast))}
}
