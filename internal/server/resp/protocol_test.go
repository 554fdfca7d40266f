package resp_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/internal/server/resp"
	"github.com/catchment/catchment/internal/syncx"
)

func fakeSession(t *testing.T, f *fake) session {
	_, address := serveFake(t, f, resp.Config{})
	return dial(t, address)
}

func TestRunsOfAPipelineShareARound(t *testing.T) {
	f := new(fake)
	s := fakeSession(t, f)
	s.script(`GEOADD k 0 0 first => 1`)
	f.Lock()
	f.writes = nil
	f.Unlock()
	s.script(`
		GEOADD k 1 1 a => 1
		GEOADD k 2 2 b 3 3 a => 1
		GEOADD k CH 3 3 a => 0
		GEOPOS k a => [[3 3]]
		GEOSEARCH k FROMLONLAT 0 0 BYRADIUS 1000 km => [first b a]
		GEOSEARCH k FROMMEMBER a BYBOX 300 300 km COUNT 1 DESC => [b]
		GEONEAREST k FROMMEMBER a COUNT 1 => [b]
		ZCARD other => 0
		ZCARD k => 3
		ZREM k a => 1
		READONLY => OK
		ZCARD k => 2`)
	f.Lock()
	defer f.Unlock()
	if len(f.writes) != 2 || len(f.reads) != 2 || f.searches != 1 {
		t.Fatalf("%d writes, %d reads and %d searches; want 2, 2 and 1", len(f.writes), len(f.reads), f.searches)
	}
	if first, last := f.reads[0], f.reads[1]; first.Stale || !last.Stale || last.MinVersion != f.version {
		t.Errorf("the reads were %+v, and the last write had version %d", f.reads, f.version)
	}
}

func TestWritesToOneMemberKeepTheirOrder(t *testing.T) {
	fakeSession(t, new(fake)).script(strings.Repeat(`
		GEOADD k 1 1 a => 1
		GEOADD j NX 1 1 a => 1
		GEOADD k NX 2 2 a => 0
		ZREM k a a => 1
		ZREM k a => 0
		GEOADD k XX CH 3 3 a => 0
		ZREM j a => 1`, 20))
}

func TestAFailedWriteSaysWhetherItMayHaveBeenApplied(t *testing.T) {
	busy := 3
	f := &fake{before: func(w *resp.WriteRequest) error {
		if busy > 0 {
			busy--
			return admission.ErrBusy
		}
		if w == nil {
			return status.Error(codes.Unavailable, "no quorum")
		}
		for _, p := range w.Entries {
			switch p.GetId() {
			case "invalid":
				return status.Error(codes.InvalidArgument, "two\r\nlines")
			case "lost":
				w.Sent = true
				return status.Error(codes.Unavailable, "no leader")
			case "unsent":
				return status.Error(codes.Unavailable, "no catalog")
			}
		}
		return nil
	}}
	fakeSession(t, f).script(`
		GEOADD k 1 1 a => 1
		GEOADD k 1 1 invalid => -ERR two  lines
		GEOADD k 1 1 b => 1
		ZCARD k => -TRYAGAIN no quorum
		GEOADD k 1 1 lost => -UNKNOWN the outcome is unknown, and any part of this write may have been applied...
		PING => PONG
		GEOADD k 1 1 unsent => -TRYAGAIN no catalog`)
}

func TestWhatIsNotSupportedSaysWhatToDo(t *testing.T) {
	s := fakeSession(t, new(fake))
	s.script(`MULTI => -ERR MULTI is not supported: there are no transactions...`)
	s.script(`
		GEOADD k 1 1 a => 1
		MULTI => -ERR MULTI is not supported...
		GEOADD k 1 1 b => -ERR not run, because it follows MULTI...
		EXEC => -EXECABORT nothing since MULTI was run...
		ZCARD k => 1
		GEORADIUS k 1 1 1 km STORE j => -ERR STORE is not supported: read the members...
		ZRANGE k 0 1 BYSCORE => -ERR ZRANGE with BYSCORE is not supported...
		EXPIRE k 1 => -ERR EXPIRE is not supported: only members expire...
		SELECT 1 => -ERR DB index is out of range...
		"get\r\n+OK" k => -ERR unknown command 'get  +OK'...
		GEOADD k 1 1 "\xff" => -ERR invalid member: the id "\xff" is not valid UTF-8
		GEOADD k 1 1 "" => -ERR invalid member: the id is empty
		ZREM k "" => 0
		ZCARD ` + strings.Repeat("/", 21) + ` => -ERR the key...`)
}

func TestABrokenStreamEndsTheConnection(t *testing.T) {
	f := new(fake)
	_, address := serveFake(t, f, resp.Config{})
	const write = "GEOADD k 1 1 a\r\n"
	for input, want := range map[string]string{
		"POST / HTTP/1.1\r\nHost: localhost\r\n\r\n": "",
		"GET /?x HTTP/1.0\r\n\r\n":                   "",
		"*x\r\n":                                     "invalid multibulk length",
		"*99999999\r\n":                              "invalid multibulk length",
		"*1\r\n+PING\r\n":                            "expected '$'",
		"*1\r\n$-1\r\n":                              "invalid bulk length",
		"*1\r\n$9223372036854775807\r\n":             "invalid bulk length",
		"*1\r\n$9000000\r\n":                         "the command has over 8388608 bytes",
		"*1\r\n$1\r\nab\r\n":                         "a bulk string is longer",
		"ECHO \"a\r\n":                               "unbalanced quotes",
		strings.Repeat("a", 70_000):                  "too big inline request",
	} {
		s := dial(t, address)
		s.send(input + write)
		if want != "" {
			if got := s.receive().String(); !strings.HasPrefix(got, "-ERR Protocol error: "+want) {
				t.Errorf("%.40q gave %s, want %s", input, got, want)
			}
		}
		s.assertClosed()
	}
	f.Lock()
	defer f.Unlock()
	if len(f.writes) > 0 {
		t.Errorf("commands were run: %v", f.writes)
	}
}

func TestAPeerWithNoTokenGetsLittle(t *testing.T) {
	_, address := serveFake(t, new(fake), resp.Config{NeedsToken: true})
	large := strings.Repeat("x", 1<<20)
	s := dial(t, address)
	if got := s.do("AUTH", large).String(); !strings.Contains(got, "over 16384 bytes") {
		t.Errorf("a large command gave %s", got)
	}
	s = dial(t, address)
	s.script(`AUTH token => OK`)
	if s.do("ECHO", large).Text != large {
		t.Error("a large command was not echoed after AUTH")
	}
	_, address = serveFake(t, new(fake), resp.Config{NeedsToken: true, StallTimeout: time.Millisecond})
	dial(t, address).assertClosed()
}

func TestAPipelineMayBeSentWholeBeforeItsRepliesAreRead(t *testing.T) {
	s := fakeSession(t, new(fake))
	// Together these are more than the kernel's buffers hold.
	const count = 3000
	padding := strings.Repeat("x", 10_000)
	for i := range count {
		s.send(encode("ECHO", fmt.Sprint(i, padding)))
	}
	for i := range count {
		if got := s.receive().Text; got != fmt.Sprint(i, padding) {
			t.Fatalf("reply %d is %.20q", i, got)
		}
	}
}

func TestIdleConnectionsLeaveMemoryForALargeCommand(t *testing.T) {
	_, address := serveFake(t, new(fake), resp.Config{BufferBytes: 4 << 20})
	large := strings.Repeat("x", 300_000)
	for range 10 {
		s := dial(t, address)
		s.send(encode("ECHO", large) + "*2\r\n$4\r\nECHO\r\n$2\r\nh")
		if got := s.receive().Text; got != large {
			t.Fatalf("a large command gave %.80s", got)
		}
		// The buffer shrinks while it holds a part of this command.
		s.send("i\r\n")
		if got := s.receive().Text; got != "hi" {
			t.Fatalf("the next command gave %.80s", got)
		}
	}
}

func TestAConnectionThatIdlesAfterALargeCommandGivesUpItsMemory(t *testing.T) {
	_, address := serveFake(t, new(fake), resp.Config{BufferBytes: 8 << 20})
	large := strings.Repeat("x", 300_000)
	for range 10 {
		if got := dial(t, address).do("GEOCOLLECTION", large).Text; !strings.Contains(got, "is too long") {
			t.Fatalf("a large command gave %.80s", got)
		}
	}
}

func TestAClientThatNeverReadsIsDropped(t *testing.T) {
	config := resp.Config{MaxBacklog: 1 << 20, StallTimeout: 50 * time.Millisecond, MaxConnections: 1}
	server, address := serveFake(t, new(fake), config)
	s := dial(t, address)
	s.script(`PING => PONG`)
	if got := dial(t, address).receive().String(); got != "-ERR max number of clients reached" {
		t.Errorf("a second connection got %s", got)
	}
	command := encode("ECHO", strings.Repeat("x", 100_000))
	for sent := 0; ; sent += len(command) {
		if _, err := io.WriteString(s, command); err != nil {
			break
		}
		if sent > 200<<20 {
			t.Fatal("the server buffers replies without limit")
		}
	}
	check(t, syncx.Poll(t.Context(), time.Millisecond, func() bool { return server.Connections() == 0 }))
}

func TestDrainAnswersWhatHasBegun(t *testing.T) {
	begun, release := make(chan struct{}), make(chan struct{})
	f := &fake{before: func(*resp.WriteRequest) error {
		close(begun)
		<-release
		return nil
	}}
	server, address := serveFake(t, f, resp.Config{})
	idle, busy := dial(t, address), dial(t, address)
	idle.script(`PING => PONG`)
	busy.send("ZCARD k\r\n")
	<-begun
	go server.Drain(context.WithoutCancel(t.Context()))
	idle.assertClosed()
	close(release)
	if got := busy.receive().String(); got != "0" {
		t.Errorf("the command under way gave %s", got)
	}
	busy.assertClosed()
}

// FuzzCommands checks that any input gets well-formed replies, however its commands fall into runs.
func FuzzCommands(f *testing.F) {
	const points = "GEOADD k 1 1 a 2 2 b 179.9 80 c\n"
	for _, seed := range []string{
		"GEOSEARCH k FROMMEMBER c BYBOX 9000 400 km DESC COUNT 2 WITHDIST WITHHASH WITHCOORD\nZREM k a\nGEOPOS k a b\n",
		"HELLO 3\nGEORADIUS k 1 1 inf mi COUNT 1 ANY\nGEORADIUSBYMEMBER k a 0 m\nZRANGE k 0 -1 REV WITHSCORES\n",
		"GEOSET k a FIELDS '{\"n\": 1}' IF 'n != 1'\nGEOREM k a IF 'n == 1'\nGEOFIELDS k a\nGEOEXPIRE k b 5\n",
		"GEOREVERSE k FROMLONLAT 0 90 COUNT 1 UNIT km\nGEONEAREST k FROMMEMBER a COUNT 2 WITHFIELDS\nGEOHASH k c\n",
		"ZSCAN k 7 MATCH [a-b]* COUNT 1\nSCAN 0 TYPE zset\nDEL k j\nEXISTS k k\nGEODIST k a b ft\nCOMMAND INFO del\n",
		encode("GEOADD", "a:{b}", "NX", "CH", "1", "2", "m") + encode("KEYS", "*") + "*0\r\n*1\r\n$4\r\nQUIT\r\n",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, input string) {
		for _, varying := range []string{"INFO", "CLIENT", "GEOTTL", "MULTI"} {
			if strings.Contains(strings.ToUpper(input), varying) {
				repliesTo(t, points+input)
				return
			}
		}
		whole := repliesTo(t, points+input)
		lines := strings.SplitAfter(points+input, "\n")
		if strings.Contains(input, "*") || len(input) > 4096 {
			return // A line may not be a whole command.
		}
		// An ECHO ends a run.
		apart := strings.ReplaceAll(repliesTo(t, strings.Join(lines, "ECHO \x01\x02\n")), "\x01\x02\n", "")
		if whole != apart && !strings.Contains(input, "\x01") {
			t.Errorf("as one pipeline:\n%s\napart:\n%s", whole, apart)
		}
	})
}

// repliesTo sends input to a new server, and returns all the replies, a line each.
func repliesTo(t *testing.T, input string) string {
	_, address := serveFake(t, new(fake), resp.Config{})
	s := dial(t, address)
	go func() {
		_, _ = io.WriteString(s, input)
		_ = s.Conn.(*net.TCPConn).CloseWrite()
	}()
	var replies strings.Builder
	for {
		if _, err := s.replies.Peek(1); err != nil {
			return replies.String()
		}
		fmt.Fprintln(&replies, s.receive())
	}
}
