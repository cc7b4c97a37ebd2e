package modbus_test

import (
	"errors"
	"net"
	"slices"
	"testing"

	peer "github.com/simonvetter/modbus"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/modbus/modbustest"
)

// peerBank lets another project's server answer from a bank.
type peerBank struct{ *modbustest.Bank }

func (b peerBank) bits(table modbus.Table, address, count uint16, written []bool) (bits []bool, err error) {
	for i, on := range written {
		b.Set(table, address+uint16(i), map[bool]uint16{true: 1}[on])
	}
	for _, w := range b.Get(table, address, int(count)) {
		bits = append(bits, w != 0)
	}
	return bits, nil
}

func (b peerBank) HandleCoils(r *peer.CoilsRequest) ([]bool, error) {
	return b.bits(modbus.Coil, r.Addr, r.Quantity, r.Args)
}

func (b peerBank) HandleDiscreteInputs(r *peer.DiscreteInputsRequest) ([]bool, error) {
	return b.bits(modbus.Discrete, r.Addr, r.Quantity, nil)
}

func (b peerBank) HandleHoldingRegisters(r *peer.HoldingRegistersRequest) ([]uint16, error) {
	b.Set(modbus.Holding, r.Addr, r.Args...)
	return b.Get(modbus.Holding, r.Addr, int(r.Quantity)), nil
}

func (b peerBank) HandleInputRegisters(r *peer.InputRegistersRequest) ([]uint16, error) {
	if r.Addr > 100 {
		return nil, peer.ErrIllegalDataAddress
	}
	return b.Get(modbus.Input, r.Addr, int(r.Quantity)), nil
}

func TestAnotherProjectsServer(t *testing.T) {
	// That server cannot report a port that the system chose, so one is found first.
	var address string
	for try := 0; ; try++ {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		address = l.Addr().String()
		l.Close()
		server, err := peer.NewServer(&peer.ServerConfiguration{URL: "tcp://" + address, MaxClients: 1}, peerBank{exerciseBank()})
		must(t, err)
		if err = server.Start(); err == nil {
			t.Cleanup(func() { must(t, server.Stop()) })
			break
		} else if try == 5 {
			t.Fatal(err)
		}
	}
	c := open(t, sdk.Config{Link: "tcp://" + address}, patient)
	exercise(t, c)
	if _, err := c.Read(t.Context(), modbus.Input, 200, 1); !errors.Is(err, modbus.IllegalAddress) {
		t.Errorf("an unknown address gives %v", err)
	}
	if _, err := c.Identify(t.Context()); !errors.Is(err, modbus.IllegalFunction) {
		t.Errorf("an unknown function gives %v", err)
	}
}

func TestAnotherProjectsClient(t *testing.T) {
	for scheme, framing := range map[string]modbustest.Framing{"tcp": modbustest.TCP, "rtuovertcp": modbustest.RTU} {
		bank := exerciseBank()
		address := listen(t, &modbustest.Server{Framing: framing, Units: unit1(bank)})
		c, err := peer.NewClient(&peer.ClientConfiguration{URL: scheme + "://" + address, Timeout: patient.Timeout})
		must(t, err)
		must(t, c.Open())
		must(t, c.WriteUint32(0x881, 0x12345678))
		must(t, c.WriteCoils(3, []bool{true, false, true}))
		if got := slices.Concat(bank.Get(modbus.Holding, 0x881, 2), bank.Get(modbus.Coil, 3, 3)); !slices.Equal(got, []uint16{0x1234, 0x5678, 1, 0, 1}) {
			t.Errorf("%s wrote %X", scheme, got)
		}
		if got, err := c.ReadUint32(7, peer.INPUT_REGISTER); err != nil || got != 0x8001FFFE {
			t.Errorf("%s read %X, %v", scheme, got, err)
		}
		if got, err := c.ReadDiscreteInputs(2, 3); err != nil || !slices.Equal(got, []bool{false, true, false}) {
			t.Errorf("%s read %v, %v", scheme, got, err)
		}
		must(t, c.Close())
	}
}
