// Command bare makes the reads of a plan once a second, and nothing else. It
// decodes, decides and writes nothing, so no controller that polls with Go's
// sockets can cost less.
package main

import (
	"encoding/binary"
	"encoding/json"
	"io"
	"log"
	"net"
	"os"
	"runtime"
	"time"

	"example.com/ems/bench/internal/plan"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: bare PLAN.json")
	}
	data, err := os.ReadFile(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	var p plan.Plan
	if err := json.Unmarshal(data, &p); err != nil {
		log.Fatal(err)
	}
	runtime.GOMAXPROCS(1) // a second thread only adds wake-ups
	for _, pair := range p.Pairs {
		go func() { log.Fatal(poll(pair.BMS, p.BMS)) }()
		go func() { log.Fatal(poll(pair.PCS, p.PCS)) }()
	}
	select {}
}

func poll(address string, reads []plan.Read) error {
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return err
	}
	const replyHeader = 9
	request, reply := []byte{0, 1, 0, 0, 0, 6, 1, 0, 0, 0, 0, 0}, make([]byte, replyHeader+2*125)
	for {
		for _, read := range reads {
			request[7] = read.Function
			binary.BigEndian.PutUint16(request[8:], read.Address)
			binary.BigEndian.PutUint16(request[10:], read.Count)
			if _, err := conn.Write(request); err != nil {
				return err
			}
			if _, err := io.ReadFull(conn, reply[:replyHeader+2*read.Count]); err != nil {
				return err
			}
		}
		time.Sleep(time.Until(time.Now().Truncate(time.Second).Add(time.Second)))
	}
}
