package config

import (
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/ems/internal/yamlfile"
)

// ModbusServer is the register map that the site offers to a control room.
type ModbusServer struct {
	Listen  netip.AddrPort // not valid if nothing listens
	Clients []netip.Prefix // nil admits all who can reach a loopback address
	Unit    int            // 0 answers as any
	Outputs []Output
	Inputs  []Input
}

// SameInputs reports whether a device's points have the same registers and bounds in both servers.
func (s ModbusServer) SameInputs(other ModbusServer, device string) bool {
	of := func(s ModbusServer) []Input {
		return slices.DeleteFunc(slices.Clone(s.Inputs), func(i Input) bool { return i.Device != device })
	}
	return slices.Equal(of(s), of(other))
}

// An Output shows a point.
type Output struct {
	Register
	Point string // such as "site.soc"
	// Values gives the number of each text. An enum without it counts its members from 0.
	Values map[string]float64
}

// An Input is a point that a client writes.
type Input struct {
	Register
	Device, Point string
	Min, Max      float64 // in the point's unit
	MaxAge        time.Duration
}

// A Register is the place and the form of one value.
type Register struct {
	Address, Words int
	Type           string  // one of RegisterTypes
	Order          string  // of the bytes on the wire, as in a register map
	Scale          float64 // from the register's number to the point's
}

// RegisterTypes names the forms of a value.
var RegisterTypes = []string{"u16", "i16", "u32", "i32", "u64", "i64", "f32", "f64", "bool", "string"}

// End is the address after the last of r.
func (r Register) End() int { return r.Address + r.Words }

// Range returns the lowest and the highest number that r holds, before scaling.
// It leaves out the one that stands for no value.
func (r Register) Range() (low, high float64) {
	// Beyond 53 bits, a float64 does not hold every whole number.
	bits := min(16*r.Words, 53)
	switch {
	case r.Type == "bool":
		return 0, 1
	case r.Type == "f32":
		return -math.MaxFloat32, math.MaxFloat32
	case r.Type == "f64":
		return -math.MaxFloat64, math.MaxFloat64
	case strings.HasPrefix(r.Type, "u"):
		return 0, math.Ldexp(1, bits) - 2
	}
	return 1 - math.Ldexp(1, bits-1), math.Ldexp(1, bits-1) - 1
}

// ReadOrder reads an order of bytes.
func ReadOrder(n *yamlfile.Node, def string) string {
	return n.Enum(def, "ABCD", "CDAB", "BADC", "DCBA")
}

// ReadRegister reads the keys address, type, words, order and scale.
func ReadRegister(n *yamlfile.Node, order string) Register {
	const maxTextWords = 64
	r := Register{
		Address: n.Need("address").Int(-1, 0, math.MaxUint16), Words: 1,
		Type: n.Need("type").Enum("", RegisterTypes...), Order: ReadOrder(n.Get("order"), order),
		Scale: n.Get("scale").Quantity(1, "", -1e9, 1e9),
	}
	if r.Type == "string" {
		r.Words = n.Need("words").Int(1, 1, maxTextWords)
	} else {
		n.Get("words").Fail("only a string has a length; the type sets the length of a number")
		if bits, err := strconv.Atoi(strings.TrimLeft(r.Type, "uif")); err == nil {
			r.Words = bits / 16
		}
	}
	switch {
	case r.Type == "string", r.Type == "bool":
		n.Get("scale").Fail("only a number has a scale")
	case r.Scale == 0:
		n.Get("scale").Fail("a scale of 0 would erase the values")
		r.Scale = 1
	}
	if r.End() > 1<<16 {
		n.Get("address").Fail("its %d registers run past the last address, 65535", r.Words)
	}
	return r
}

// ReadModbusListener reads the keys listen, clients and unit.
func ReadModbusListener(n *yamlfile.Node) (s ModbusServer) {
	const maxClients = 100
	s.Unit = n.Get("unit").Int(0, 1, 255)
	if written, ok := n.Need("listen").Scalar(); ok {
		address := strings.Replace(written, "localhost:", "127.0.0.1:", 1)
		if strings.HasPrefix(address, ":") {
			address = "[::]" + address
		}
		var err error
		if s.Listen, err = netip.ParseAddrPort(address); err != nil {
			n.Get("listen").Fail(`%q is not an IP address and a port, such as "127.0.0.1:1502" or "0.0.0.0:502"`, written)
		}
	}
	clients := n.Get("clients").OneOrMore()
	switch {
	case len(clients) > maxClients:
		n.Key("clients").Fail("there are more than the limit of %d clients; write a network, such as 192.0.2.0/24", maxClients)
		return s
	case len(clients) == 0 && n.Get("clients") != nil:
		n.Key("clients").Fail("the list is empty, so nobody could connect")
	case len(clients) == 0 && s.Listen.IsValid() && !s.Listen.Addr().IsLoopback():
		n.Get("listen").Fail("Modbus has no passwords, so name who may connect, as in clients: [192.0.2.7]")
	}
	for _, item := range clients {
		written, ok := item.Scalar()
		prefix, err := netip.ParsePrefix(written)
		if address, notAddress := netip.ParseAddr(written); notAddress == nil {
			prefix, err = address.Unmap().Prefix(address.Unmap().BitLen())
		}
		switch {
		case !ok:
		case err != nil:
			item.Fail("%q is neither an IP address nor a network, such as 192.0.2.7 or 192.0.2.0/24", written)
		case prefix != prefix.Masked():
			item.Fail("%s allows the whole network %s; write that network, or %s for the one machine", written, prefix.Masked(), prefix.Addr())
		default:
			s.Clients = append(s.Clients, prefix)
		}
	}
	return s
}
