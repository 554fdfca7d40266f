package resp

import (
	"strings"
	"unicode/utf8"

	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/query"
)

// dialect is a family of search commands that take the same options.
type dialect uint8

const (
	dialectRadius    dialect = iota // GEORADIUS and its relatives, whose centre and radius come first
	dialectGeosearch                // GEOSEARCH
	dialectNearest                  // GEONEAREST
	dialectReverse                  // GEOREVERSE
)

// searchParser builds a read from the arguments of a search. It holds the read too, to make one allocation of them.
type searchParser struct {
	read    read
	search  search
	dialect dialect
	// origin is FROMMEMBER or FROMLONLAT, and shape is BYRADIUS or BYBOX, once one has been given.
	origin, shape string
	anyHits       bool
}

func (c *conn) newSearchParser(d dialect) *searchParser {
	p := &c.firstSearch
	if len(c.reads) > 0 {
		p = new(searchParser)
	}
	*p = searchParser{dialect: d}
	p.read.search = &p.search
	p.read.reply = replyHits
	p.search.hasRegion = d == dialectRadius || d == dialectGeosearch
	p.search.unit = 1
	if d == dialectReverse {
		p.search.kind = query.KindReverse
	}
	return p
}

func geosearch(c *conn, args []string) error {
	return c.newSearchParser(dialectGeosearch).queue(c, args, args[2:])
}

func geonearest(c *conn, args []string) error {
	return c.newSearchParser(dialectNearest).queue(c, args, args[2:])
}

func georeverse(c *conn, args []string) error {
	return c.newSearchParser(dialectReverse).queue(c, args, args[2:])
}

func georadius(c *conn, args []string) error {
	p := c.newSearchParser(dialectRadius)
	if err := p.fromPlace(args[2], args[3]); err != nil {
		return err
	}
	if err := p.byRadius(args[4], args[5]); err != nil {
		return err
	}
	return p.queue(c, args, args[6:])
}

func georadiusByMember(c *conn, args []string) error {
	p := c.newSearchParser(dialectRadius)
	if err := p.fromMember(args[2]); err != nil {
		return err
	}
	if err := p.byRadius(args[3], args[4]); err != nil {
		return err
	}
	return p.queue(c, args, args[5:])
}

// queue parses a command's options, and adds its read to the run.
func (p *searchParser) queue(c *conn, args, options []string) error {
	for len(options) > 0 {
		taken, err := p.parseOption(strings.ToUpper(options[0]), options[1:])
		if err != nil {
			return err
		}
		options = options[1+taken:]
	}
	s := &p.search
	switch {
	case p.origin == "":
		return errorf("exactly one of FROMMEMBER or FROMLONLAT can be specified for %s", args[0])
	case s.hasRegion && p.shape == "":
		return errorf("exactly one of BYRADIUS and BYBOX can be specified for %s", args[0])
	case p.anyHits && s.count == 0:
		return errorf("the ANY argument requires COUNT argument")
	case !s.hasRegion && (s.count == 0 || s.count > int(s.kind.MaxK())):
		return errorf("%s needs a COUNT from 1 to %d", args[0], s.kind.MaxK())
	}
	if !s.hasRegion {
		s.query.K = int32(s.count)
	}
	return c.queueRead(args[1], &p.read)
}

// parseOption parses one option, given the arguments after its name. It returns how many of those it took.
func (p *searchParser) parseOption(name string, rest []string) (taken int, err error) {
	s := &p.search
	namesOrigin := p.dialect != dialectRadius
	switch {
	case name == "WITHDIST":
		s.withDist = true
	case name == "WITHHASH":
		s.withHash = true
	case name == "WITHCOORD":
		s.withCoord = true
	case name == "WITHFIELDS":
		s.withFields = true
	case name == "ASC" && s.hasRegion:
		s.descending = false
	case name == "DESC" && s.hasRegion:
		s.descending = true
	case name == "ANY" && s.hasRegion:
		p.anyHits = true // The nearest are as good as any.
	case name == "COUNT" && len(rest) >= 1:
		return 1, p.setCount(rest[0])
	case name == "FROMLONLAT" && len(rest) >= 2 && namesOrigin && p.origin != "FROMMEMBER":
		return 2, p.fromPlace(rest[0], rest[1])
	case name == "FROMMEMBER" && len(rest) >= 1 && namesOrigin && p.origin != "FROMLONLAT":
		return 1, p.fromMember(rest[0])
	case name == "BYRADIUS" && len(rest) >= 2 && p.dialect == dialectGeosearch && p.shape != "BYBOX":
		return 2, p.byRadius(rest[0], rest[1])
	case name == "BYBOX" && len(rest) >= 3 && p.dialect == dialectGeosearch && p.shape != "BYRADIUS":
		return 3, p.byBox(rest[0], rest[1], rest[2])
	case name == "UNIT" && len(rest) >= 1 && !s.hasRegion:
		s.unit, err = parseUnit(rest[0])
		return 1, err
	case name == "FILTER" && len(rest) >= 1:
		s.query.Filter, err = parseExpression(name, rest[0])
		return 1, err
	case name == "AMONG" && len(rest) >= 1 && p.dialect == dialectReverse:
		s.query.Among, err = collectionOf(rest[0])
		return 1, err
	case name == "AMONGFILTER" && len(rest) >= 1 && p.dialect == dialectReverse:
		s.query.AmongFilter, err = parseExpression(name, rest[0])
		return 1, err
	case name == "STORE" || name == "STOREDIST":
		return 0, errorf("%s is not supported: %s", name, adviceStore)
	default:
		return 0, errSyntax
	}
	return 0, nil
}

// parseExpression returns a copy of a filter or a condition. Compiled ones are cached by their text,
// which must not keep the whole command in memory.
func parseExpression(option, text string) (string, error) {
	if text == "" || !utf8.ValidString(text) {
		return "", errorf("%s needs an expression in UTF-8, such as status == \"free\"", option)
	}
	return strings.Clone(text), nil
}

func (p *searchParser) setCount(text string) (err error) {
	p.search.count, err = parseInteger(text)
	if err == nil && p.search.count <= 0 {
		return errorf("COUNT must be > 0")
	}
	return err
}

func (p *searchParser) fromPlace(lon, lat string) (err error) {
	p.origin = "FROMLONLAT"
	limit := float64(poleLatitude)
	if p.search.hasRegion {
		limit = redisLatitudeLimit
	}
	p.search.query.At, err = parsePlace(lon, lat, limit)
	return err
}

func (p *searchParser) fromMember(member string) error {
	p.origin = "FROMMEMBER"
	if p.search.hasRegion {
		p.read.members = []string{member}
		return nil
	}
	p.search.query.Id = member
	return checkMember(member)
}

// checkMember refuses a member that cannot be an id.
func checkMember(member string) error {
	if err := limits.CheckID(member); err != nil {
		return errorf("invalid member: %v", err)
	}
	return nil
}

func (p *searchParser) byRadius(radiusText, unit string) (err error) {
	p.shape = "BYRADIUS"
	radius, valid := parseFloat(radiusText)
	if !valid {
		return errorf("need numeric radius")
	}
	if radius < 0 {
		return errorf("radius cannot be negative")
	}
	s := &p.search
	s.unit, err = parseUnit(unit)
	s.radius = min(radius*s.unit, wholeEarth)
	return err
}

func (p *searchParser) byBox(widthText, heightText, unit string) (err error) {
	p.shape = "BYBOX"
	width, valid := parseFloat(widthText)
	if !valid {
		return errorf("need numeric width")
	}
	height, valid := parseFloat(heightText)
	if !valid {
		return errorf("need numeric height")
	}
	if width < 0 || height < 0 {
		return errorf("height or width cannot be negative")
	}
	s := &p.search
	s.unit, err = parseUnit(unit)
	s.box = &rectangle{halfWidth: width * s.unit / 2, halfHeight: height * s.unit / 2}
	s.radius = s.box.radius()
	return err
}
