package script

import (
	"math/rand/v2"
	"strconv"
	"strings"
)

// A grammar maps each upper-case symbol to its expansions, of which the first must
// not lead to recursion. SYMBOL*30 stands for 30 expansions, in which "@" counts up.
type grammar map[string][]string

// prelude defines show, which collects values as text in s.
const prelude = "local s='' local function show(...) for i=1,select('#',...) do local v=select(i,...) " +
	"s=s..' '..((type(v)=='table' or type(v)=='function') and type(v) or tostring(v):gsub('-nan','nan')) end end "

// languageGrammar exercises the compiler's handling of registers, jumps and
// closures, in small functions and in those past any operand's 8 bits.
var languageGrammar = grammar{
	"START": {prelude + "local a,b,c,t,fs=1,false,'3',{},{} local function id(...) return ... end " +
		"local function bump() a,c=(tonumber(a) or 0)+1,5 return 2 end local o={id=id,each=function(_,...) return ipairs{...} end} " +
		"local function f(p,q,...) BULK local r=7 BLOCK do return p,q,r, EXPR end end " +
		"show(f(2,nil,5,6)) show(a,b,c,t.x,t[1]) for _,g in ipairs(fs) do show(g()) end return s"},
	"BULK": {"", "", "", "local k={ CONSTANT*300 }", "LOCAL*120", "show(#{ CONSTANT*300 }) LOCAL*60"},

	"CONSTANT": {"'k@',", "@.5,"},
	"LOCAL":    {"local v@=@"},
	"BLOCK":    {"STMT ; STMT ; STMT ;"},
	"VAR":      {"a", "b", "c", "p", "q", "r", "t.x", "t[1]"},
	"NAME":     {"a", "p", "q", "r"},
	"STMT": {"VAR = EXPR", "VAR = EXPR", "VAR , VAR = EXPR , EXPR", "VAR , VAR , VAR = EXPR , EXPR", "VAR = EXPR , EXPR",
		"local NAME = EXPR", "local NAME , NAME = EXPR", "if EXPR then BLOCK else BLOCK end",
		"if EXPR then STMT ; elseif EXPR then STMT ; end", "do BLOCK end", "show( EXPR , EXPR )",
		"for i=1,2 do BLOCK if EXPR then local r=i fs[#fs+1]=function() return r end break end end",
		"for i= NUM %3,0,-1 do i=i+1 fs[#fs+1]=function() i=i+1 return i end end",
		"for NAME in ITERATOR do BLOCK end", "for NAME , NAME in ITERATOR do show(a,p,q,r) end",
		"for i,j,k in ITERATOR do fs[#fs+1]=function() return i,j,k end end",
		"do local n=0 while EXPR do BLOCK n=n+1 if n>1 then break end end end",
		"do local n=0 repeat n=n+1 ; BLOCK until n>1 or EXPR end", "fs[#fs+1]=function() return VAR end",
		"pcall(function(...) BLOCK error() end)", "show(pcall(function(...) return RISK end))",
		"local function g(x,...) STMT ; return x, EXPR end show(g( EXPR , EXPR ))",
		"show((function(x,...) return x,arg.n,arg[1] end)( EXPR , EXPR ))",
		"for v in coroutine.wrap(function(...) STMT ; coroutine.yield(1) STMT ; coroutine.yield(2) end) do STMT end"},
	"ITERATOR": {"next,{1,2}", "ipairs{4, ATOM }", "pairs{5,6}", "id(ipairs)({1,2})", "id(id)(pairs({7}))", "o:each(8,9)",
		"( ipairs ){3}", "redis.call('ECHO','u v'):gmatch('%S+')", "('x=y'):gmatch('(.)=(.)')", "next,{1,2},1",
		"function(n,i) if i<n then return i+1,n end end,2,0", "(ipairs{}),{1,2,3},1"},
	"ATOM": {"VAR", "VAR", "VAR", "VAR", "nil", "true", "false", "4", "'s'", "...", "(...)"},
	"NUM": {"(tonumber( VAR ) or 2)", "3", "( NUM + NUM )", "( NUM % 5)", "(- NUM +9)", "#tostring(( EXPR ))", "(2* NUM )",
		"(7- NUM )", "( NUM - NUM /4)", "bump()"},
	"ORDER": {"<", "<=", ">", ">=", "==", "~="},
	"EXPR": {"ATOM", "ATOM", "EXPR and EXPR", "EXPR or EXPR", "( EXPR and EXPR )", "( EXPR or EXPR )", "not EXPR", "not ( EXPR )",
		"( EXPR == EXPR )", "( EXPR ~= ATOM )", "( NUM ORDER NUM )", "NUM", "( NUM .. 'x')", "id( EXPR , EXPR )",
		"(id( EXPR , EXPR ))", "({ EXPR , EXPR })[2]", "({1,k= EXPR })[2]", "({k= EXPR }).k", "select('#', EXPR , EXPR )",
		"select(2,o:id( EXPR ))", "(a==bump())", "EXPR and EXPR or EXPR"},
	// These often fail, with a message that names the operand.
	"RISK": {"VAR + VAR", "VAR *2", "1+ VAR", "- VAR", "# VAR", "VAR .. VAR .. VAR", "VAR ORDER VAR", "VAR ORDER 1", "VAR ()",
		"VAR :m()", "VAR .y.z", "( VAR or VAR ).y", "( VAR )^2", "a+bump()", "c..bump()", "math.floor( VAR )", "('x'):rep( VAR )"},
}

// sizeGrammar writes what is large: calls, literals, chains and sparse tables.
var sizeGrammar = grammar{
	"START": {prelude + "local n,r=0,{} local function count(...) return select('#',...),(select(-1,...)) end STMT STMT return s"},
	"STMT": {"show(count( ITEM*230 0))", "show(redis.call('EXISTS', KEY*240 'list'))", "r={ LITERAL } show(#r,r[#r],r.f7)",
		"for i=1,500 do r[i]={[ FAR ]=true} end show(#r,next(r[500]))", "r={} r[ FAR ]=1 show(#r,table.maxn(r))",
		"show(0 TERM*2000 )", "show(#('' PIECE*150 ))", "if n==1 then BRANCH*1000 else show('none') end",
		"STEP*3000 show(n)", "show(false CHOICE*1000 or 1)", "show(count(unpack({ ITEM*5000 })))"},
	"LITERAL": {"ITEM*49", "ITEM*50", "ITEM*51 count(1)", "ITEM*30000", "FIELD*3000", "ITEM*100 FIELD*300 ITEM*100"},
	"FAR":     {"1000", "30000", "60000", "65536", "2^24", "2^31", "2^53"},
	"ITEM":    {"'s@',", "@,", "n,"},
	"KEY":     {"'list',"},
	"FIELD":   {"f@=@,", "['f@']='v@',"},
	"TERM":    {"+@", "-n", "+n*@"},
	"PIECE":   {"..@ ", "..'p'", "..n"},
	"BRANCH":  {"elseif n==@ then show(@)"},
	"STEP":    {"n=n+@", "n=n%@", "do local v=n n=v-1 end"},
	"CHOICE":  {"or n==@", "or nil"},
}

// tableGrammar exercises tables in ways that depend neither on the order of
// their keys nor on which border is their length.
var tableGrammar = grammar{
	"START": {prelude + "local t,l={},{} local function sum(t) local all={} for k,v in pairs(t) do " +
		"all[#all+1]=tostring(k)..'='..tostring(v) end table.sort(all) show(table.concat(all,','),t[#t+1],#t==0 or t[#t]~=nil) end " +
		"STMT*25 sum(t) sum(l) return s"},
	"STMT": {"t[ KEY ]= VALUE", "t[ KEY ]= VALUE", "for i= SMALL , SMALL *3 do t[i]= VALUE end", "for i= SMALL *3,1,-1 do t[i]= VALUE end",
		"for i=1, SMALL *9, SMALL do t[i]= VALUE end", "for i=1, SMALL do t['k'..i]= VALUE end", "show(t[ KEY ])", "sum(t)",
		"for k,v in pairs(t) do if v== VALUE then t[k]=nil end end", "for k in next,t do t[k]=t[k]~=1 and 2 or nil end",
		"do local k=next(t) while k~=nil do t[k]=nil k=next(t,k) end end", "t={ VALUE , VALUE ,[ KEY ]=3, VALUE }",
		"table.insert(l, SMALL )", "table.insert(l, SMALL %(#l+1)+1,0)", "show(table.remove(l))", "show(table.remove(l, SMALL ))",
		"table.sort(l)", "l=cjson.decode(cjson.encode(l))", "t=cmsgpack.unpack(cmsgpack.pack(t))", "for i,v in ipairs(t) do show(i) end",
		"for i,v in ipairs(t) do t[i]=nil if i< SMALL then t[i+1]=i end show(i) end"},
	"KEY":   {"SMALL", "SMALL", "SMALL *2", "0", "-1", "1.5", "'k'.. SMALL", "'1'", "true", "2^40"},
	"SMALL": {"1", "2", "3", "4", "5", "7", "9", "17"},
	"VALUE": {"1", "2", "'v'", "nil", "nil", "false"},
}

// metaGrammar exercises metamethods, each of which shows its arguments.
var metaGrammar = grammar{
	"START": {prelude + "local m,n={},{} local function spy(e,r) return function(...) show(e,...) return r end end HANDLER*9 " +
		"local x,y,z=setmetatable({k=1},m),setmetatable({},m),setmetatable({},n) TRY*8 return s"},
	"HANDLER": {"m. EVENT =spy('@', RESULT )", "m. EVENT =spy('@', RESULT )", "n. EVENT =spy('n', RESULT )", "n.__eq,n.__lt=m.__eq,m.__lt",
		"m.__index={j=2}", "m.__newindex={}", "m. EVENT =7"},
	"EVENT": {"__add", "__sub", "__mul", "__div", "__mod", "__pow", "__unm", "__concat", "__eq", "__lt", "__le", "__index",
		"__newindex", "__call", "__len"},
	"RESULT": {"1", "false", "'r'"},
	"TRY": {"show(pcall(function() return ANY OP ANY end))", "show(pcall(function() return ANY OP ANY end))",
		"show(pcall(function() return ANY .. ANY .. ANY end))", "show(pcall(function() return - ANY , # ANY end))",
		"show(pcall(function() return ( ANY ).j,( ANY ).k end))", "show(pcall(function() ( ANY ).k=2 end))",
		"show(pcall(function() return ( ANY )(1,2) end))", "show(pcall( ANY ,3))"},
	"OP":  {"+", "-", "*", "/", "%", "^", "..", "==", "~=", "<", "<=", ">", ">="},
	"ANY": {"x", "x", "y", "z", "2", "'3'", "'w'", "(y or nil)"},
}

// patternGrammar exercises the matcher.
var patternGrammar = grammar{
	"START": {"local s,p=' TEXT ',' PATTERN ' s,p=s:gsub(' ',''),p:gsub(' ','') " +
		"local all={} for m in s:gmatch(p) do all[#all+1]=m end " +
		"return {all,{s:find(p)},{s:match(p,2)},{s:gsub(p,'<%1>')}}"},
	"TEXT":    {"CHAR CHAR CHAR", "TEXT TEXT", "TEXT TEXT"},
	"CHAR":    {"a", "a", "b", "1", "(", ")", "-", "B"},
	"PATTERN": {"PIECE", "PIECE", "^ PIECE", "PIECE $"},
	"PIECE":   {"ITEM", "ITEM *", "ITEM +", "ITEM -", "ITEM ?", "PIECE PIECE", "PIECE PIECE", "( PIECE )", "()", "%b()", "%f[%a]", "(.)%1"},
	"ITEM":    {"a", "b", ".", "%a", "%D", "%p", "[ab]", "[^a]", "[a-z1]", "[%u-]", "%("},
}

// expand writes a random expansion. Below depth 0 it ends as soon as it can.
func (g grammar) expand(rng *rand.Rand, word string, depth int) string {
	var parts []string
	if symbol, times, repeated := strings.Cut(word, "*"); repeated && g[symbol] != nil {
		n, _ := strconv.Atoi(times)
		for i := range n {
			parts = append(parts, strings.ReplaceAll(g.expand(rng, symbol, depth), "@", strconv.Itoa(i+1)))
		}
		return strings.Join(parts, " ")
	}
	choices, ok := g[word]
	if !ok {
		return word
	}
	choice := choices[rng.IntN(len(choices))]
	if depth <= 0 && g.recurs(word) {
		choice = choices[0]
	}
	for _, word := range strings.Fields(choice) {
		parts = append(parts, g.expand(rng, word, depth-1))
	}
	return strings.Join(parts, " ")
}

// recurs reports whether a symbol has an expansion that contains it.
func (g grammar) recurs(symbol string) bool {
	return strings.Contains(" "+strings.Join(g[symbol], " ")+" ", " "+symbol+" ")
}

// strays are put into programs to break them.
var strays = []string{"", "", "end", "(", ")", "{", "}", "[", "]", ",", ";", "=", "==", ".", ":", "...", "x", "1", "'s'", "\n", "\n(",
	"local", "function", "return", "break", "until", "then", "do", "in", "not", "~", "$", "\x01", "\xe9", "1e", "0x", "1..2", "3x", "'open\n",
	`"\400"`, `"a\tb"`, "[[", "[==[ ]] ]==]", "[=", "[[ [[ ]]", "--[[", "--[==[\r\n]==]", "--[=\n", "--", "\f", "goto"}

// mangle changes one word of source.
func mangle(rng *rand.Rand, source string) string {
	words := strings.Fields(source)
	at := rng.IntN(len(words))
	words[at] = strays[rng.IntN(len(strays))] + " " + words[at][:rng.IntN(2)*len(words[at])]
	words[rng.IntN(len(words))] += "\n"
	return strings.Join(words, " ")
}
