package site

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/ems/internal/config"
	"example.com/ems/internal/yamlfile"
	"example.com/ems/sdk"
	"example.com/ems/sdk/text"
)

const maxOutputs = 10_000

// A serverLoader reads modbus_server.
type serverLoader struct {
	*loader
	server *config.ModbusServer
	order  string
	owners map[int]string // by address
}

func (l *loader) readModbusServer(n *yamlfile.Node) {
	if n == nil {
		return
	}
	n.Keys("listen", "clients", "unit", "order", "outputs", "inputs")
	s := serverLoader{l, &config.Of(l.site).ModbusServer, config.ReadOrder(n.Get("order"), "ABCD"), map[int]string{}}
	*s.server = config.ReadModbusListener(n)
	for _, clients := range s.server.Clients {
		if clients.Bits() == 0 && !s.server.Listen.Addr().IsLoopback() {
			l.warn(n.Get("clients"), "%s allows everyone who can reach this machine, and Modbus has no passwords", clients)
		}
	}
	for _, pair := range n.Get("outputs").Pairs() {
		for _, place := range pair.Value.OneOrMore() {
			if len(s.server.Outputs) == maxOutputs {
				pair.Key.Fail("there are more than the limit of %d outputs", maxOutputs)
				return
			}
			s.readOutput(pair.Name, place)
		}
	}
	l.readInputDevices(n.Get("inputs"), "setpoint: {address: 100, type: i32, unit: W, min: -50kW, max: 50kW, max_age: 60s}", s.readInput)
	if len(n.Get("outputs").Pairs())+len(n.Get("inputs").Pairs()) == 0 {
		n.Fail("the server has no registers; add some, as in outputs: {site.soc: {address: 0, type: u16, scale: 0.1}}")
	}
}

func (s serverLoader) readRegister(n *yamlfile.Node, owner string) config.Register {
	r := config.ReadRegister(n, s.order)
	for address := r.Address; r.Address >= 0 && address < r.End(); address++ {
		if other, taken := s.owners[address]; taken {
			n.Get("address").Fail("the address %d belongs to %s already; a 32-bit value takes two registers", address, other)
			break
		}
		s.owners[address] = owner
	}
	return r
}

func (s serverLoader) readOutput(point string, n *yamlfile.Node) {
	n.Keys("address", "type", "words", "order", "scale", "values")
	output := config.Output{Register: s.readRegister(n, point), Point: point}
	low, high := output.Range()
	for _, pair := range n.Get("values").Pairs() {
		if output.Values == nil {
			output.Values = map[string]float64{}
		}
		output.Values[pair.Name] = float64(pair.Value.Int(0, int(max(low, math.MinInt32)), int(min(high, math.MaxInt32))))
	}
	s.server.Outputs = append(s.server.Outputs, output)
}

func (s serverLoader) readInput(d *Device, pair yamlfile.Pair) {
	n := pair.Value.Keys("address", "type", "order", "scale", "unit", "min", "max", "max_age")
	input := config.Input{Device: d.Name, Point: pair.Name, Min: 0, Max: 1}
	if n.Get("type").Text("") == "string" {
		n.Get("type").Fail("an input is a number or a bool")
	} else {
		input.Register = s.readRegister(n, d.Name+"."+pair.Name)
	}
	kind := sdk.Number
	if input.Type == "bool" {
		kind = sdk.Bool
		n.Get("min").Fail("a bool is 0 or 1")
		n.Get("max").Fail("a bool is 0 or 1")
	}
	point, factor := s.addInput(d, pair, kind, "a Modbus client", fmt.Sprintf("From the Modbus server's address %d", input.Address))
	input.Scale, input.MaxAge = input.Scale*factor, d.maxAge[point.Name]
	if kind == sdk.Number && input.Type != "" {
		s.readBounds(n, &input, point)
	}
	s.server.Inputs = append(s.server.Inputs, input)
	s.site.History.Points = append(s.site.History.Points, Ref{d, point.Name})
}

func (s serverLoader) readBounds(n *yamlfile.Node, input *config.Input, point sdk.Point) {
	const maxInput = 1e15
	first, last := input.Range()
	low, high := max(min(first*input.Scale, last*input.Scale), -maxInput), min(max(first*input.Scale, last*input.Scale), maxInput)
	if point.Range != nil {
		low, high = max(low, point.Range.Min), min(high, point.Range.Max)
	}
	bound := func(key string, def float64) float64 {
		x := n.Get(key).Quantity(def, point.Unit, -maxInput, maxInput)
		written, unit := n.Get(key).Text(""), n.Get("unit").Text(point.Unit)
		if _, err := text.ParseQuantity(written, ""); err == nil && x != 0 && unit != point.Unit {
			n.Get(key).Fail("%s could be in %s or in %s; write its unit", written, unit, point.Unit)
		} else if x < low || x > high {
			n.Get(key).Fail("this %s holds only %s to %s; choose another type or scale", input.Type,
				text.FormatQuantity(low, point.Unit), text.FormatQuantity(high, point.Unit))
		}
		return x
	}
	if input.Min, input.Max = bound("min", low), bound("max", high); input.Min > input.Max {
		n.Key("max").Fail("max is below min")
	}
}

// checkOutputs runs once all devices are known.
func (l *loader) checkOutputs(n *yamlfile.Node) {
	for _, pair := range n.Pairs() {
		owner, _, _ := strings.Cut(pair.Name, ".")
		if d := l.site.Device(owner); d != nil && !d.Described() || d == nil && (l.site.Partial || l.describe == nil) {
			continue
		}
		_, point, err := l.site.Resolve(pair.Name)
		if err != nil {
			pair.Key.Fail("%v", err)
			continue
		}
		if point.IsAction() || point.Poll == sdk.Never && point.Class != sdk.Control {
			pair.Key.Fail("%s can only be written, so it has no value to show", pair.Name)
		}
		for _, place := range pair.Value.OneOrMore() {
			checkOutput(place, pair.Name, point)
		}
	}
}

func checkOutput(n *yamlfile.Node, name string, point sdk.Point) {
	isText, kind := point.Type == sdk.Text || point.Type == sdk.Enum, n.Get("type").Text("")
	switch values := n.Get("values"); {
	case kind == "string" && !isText:
		n.Get("type").Fail("%s is not a text; choose a numeric type", name)
	case kind == "bool" && point.Type != sdk.Bool && point.Type != sdk.Names:
		n.Get("type").Fail("%s is not a bool; choose a numeric type", name)
	case values != nil && (kind == "string" || !isText):
		n.Key("values").Fail("the key values applies only to a text or an enum")
	case values == nil && kind != "string" && point.Type == sdk.Text:
		n.Get("type").Fail("%s is a text; write type: string with its words, or give each text a number under values", name)
	case point.Type != sdk.Number:
		n.Get("scale").Fail("only a number has a scale")
	}
	for _, pair := range n.Get("values").Pairs() {
		// An enum may read as a state that it cannot be set to, so only a near miss is refused.
		if hint := text.Suggest(pair.Name, point.Members); hint != "" && !slices.Contains(point.Members, pair.Name) {
			pair.Key.Fail("%s has no value %q%s", name, pair.Name, hint)
		}
	}
}
