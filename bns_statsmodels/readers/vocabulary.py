"""The words that vendors use, and the signs by which their files are recognised.

``COLUMNS``, ``ADJUSTMENTS`` and ``POSITIONS`` give, for each role that a column can play, the names
that it goes by. Each text is one *tier* of names with spaces between them, and an earlier tier
wins. A name is written without spaces or punctuation, so "Adj. Close" is "adjclose". Case and
accents do not matter.
"""

_TRADES = "tickvol tickvolume trades tradecount numberoftrades nooftrades numtrades transactions"

# The columns of a table of prices.
COLUMNS = {
    "date": (
        "date datum fecha data tradedate tradingdate tradingday handelstag datetime dates day tag "
        "datahora fechahora seance pricedate dt dtyyyymmdd yyyymmdd exchangedate "
        "dlycaldt mthcaldt caldt datadate datpre trddt 日期 交易日期 交易日 交易日期时间 "
        "日付 日付け 年月日 날짜 일자 tarih ngày дата",
        "time timestamp opentime gmttime localtime zeit zeitstempel czas 时间 時間 交易时间",
        "unix windowstart begin unixtime unixtimestamp epoch index t ds",
    ),
    "time": ("time timeofday uhrzeit zeit heure hora czas godzina 时间 時間 時刻 시간 saat время",),
    # The first tier is adjusted for splits and dividends. Closes, settlements and others follow.
    "price": (
        "adjclose adjustedclose adjusted closeadj closeadjusted adjustedclosingprice adjprice "
        "adjcloseprice adjustedcloseprice adjustedprice adjschluss adjschlusskurs berschluss "
        "bereinigterschlusskurs schlusskursbereinigt clotureajustee coursdeclotureajuste "
        "clotureajuste cierreajustado cierreajus fechamentoajustado fechajustado "
        "zamkniecieskorygowane 經調整收市價 复权收盘价 后复权收盘价 前复权收盘价 调整后收盘价 "
        "調整後終値 終値調整値 수정종가 수정주가 closefixed giáđiềuchỉnh chiusuraaggiustata "
        "adjprc prcadj priceadj",
        "close closeprice closingprice closing closelast pxlast pxclose schluss schlusskurs "
        "schlusspreis cloture coursdecloture fermeture clot cierre preciodecierre preciocierre "
        "fechamento fecho precodefechamento precofechamento zamkniecie kurszamkniecia "
        "cenazamkniecia 收盘 收盘价 收盤 收盤價 收市 收市价 收市價 "
        "prccd prccm dlyprc mthprc clsprc trdprc1 preult 終値 종가 kapanış giáđóngcửa закрытие "
        "ценазакрытия chiusura slot slotkoers",
        "settle settlement settleprice settlementprice",
        "last lastprice lasttrade ltp zuletzt letzter letzterkurs dernier "
        "derniercours ultimo ultimoprecio ostatnio 最新价 şimdi lầncuối laatste 현재가",
        "price prc kurs preis cours prix precio preco cotacao cotizacion cena 价格 價格 c "
        "dlyclose fiyat цена prezzo koers prices",
        "y",
    ),
    # The first tier is adjusted, and the last may not count shares. The second comes before the
    # third because "Volumen" and "Volume" mean turnover where a file also counts the shares.
    "volume": (
        "adjvolume adjustedvolume volumeadj adjvol voladj",
        "stuck stucke stueck stuecke stuckzahl umsatzinstuck umsatzstuck titresechanges "
        "nombredetitres titulos titulosnegociados quantidade numberofshares noofshares "
        "sharestraded sharevolume totaltradedquantity totaltradequantity tottrdqty",
        "volume vol pxvolume totalvolume tradedvolume tradingvolume tradevolume realvolume volumen "
        "handelsvolumen volumes volumennegociado volumenegociado wolumen wol wolumenobrotu dlyvol "
        "cshtrd dnshrtrd acvoluns quatot 成交量 交易量 成交股數 成交股数 总手 mthvol cshtrm "
        "出来高 売買高 거래량 hac hacim kl khốilượng khốilượngkhớplệnh объём volumi "
        "totalvolumes",
        "quantity qty qtd qtde shares quantite cantidad v",
        f"{_TRADES} size amount",
    ),
    "trades": (f"{_TRADES} amount",),  # activity that a split does not multiply
    # For the open, the high and the low, the first tier is adjusted and the second is not.
    "open": (
        "adjopen adjustedopen openadj openfixed",
        "open openprice opening openingprice pxopen eroffnung eroffnungskurs eroffn erster opnprc "
        "ouverture ouv apertura abertura otwarcie 开盘 开盘价 開盤 開盤價 prcod dlyopen openprc o "
        "始値 시가 오픈 açılış mở giámởcửa откр открытие",
    ),
    "high": (
        "adjhigh adjustedhigh highadj highfixed",
        "high highprice pxhigh hoch tageshoch hochstkurs plushaut haut maximo maxima najwyzszy "
        "最高 最高价 最高價 prchd dlyhigh askhi h 高値 고가 yüksek enyüksek cao giácaonhất макс "
        "hiprc максимум massimo hoog",
    ),
    "low": (
        "adjlow adjustedlow lowadj lowfixed",
        "low lowprice pxlow tief tagestief tiefstkurs plusbas bas minimo minima najnizszy "
        "最低 最低价 最低價 prcld dlylow bidlo l 安値 저가 düşük endüşük thấp giáthấpnhất мин "
        "loprc минимум laag",
    ),
    "ticker": (
        "ticker symbol tic ric simbolo symbole instrument tscode 代码 股票代码 证券代码 "
        "종목코드 sembol secid stkcd uniqueid",
        "permno gvkey isin cusip code stock security company name",
    ),
    "series": ("series sctysrs",),  # the Indian exchange's: one symbol may have several securities
    # Which futures contract a row is of.
    "contract": (
        "expiry expirydate expirydt xprydt expiration expirationdate maturity contract "
        "contractmonth contractcode deliverymonth vencimento vencimiento echeance verfall 合约 "
        "合约代码 交割月份 限月",
    ),
    "given_return": (  # which ``values=`` reads in place of a price
        "return returns ret rets logreturn logreturns logret simplereturn dailyreturn totalreturn "
        "pctchange percentreturn return% change% r rendite rendement",
    ),
    "realized": ("realizedvariance realisedvariance",),
    # The value traded, as opposed to the number of shares.
    "money": (
        "amount turnover value valuetraded tradedvalue totaltradedvalue tottrdval money dnvaltrd "
        "dollarvolume quotevolume 成交额 成交金额 成交金額 거래대금 売買代金",
    ),
    # The remaining roles recognise a vendor or a database by its columns.
    "crsp_number": ("permno",),
    "asset_number": ("permno", "gvkey iid"),  # which stay the same when a ticker changes
    "crsp_price": ("prc dlyprc dlyclose mthprc",),
    "research_price": ("prc dlyprc dlyclose mthprc prccd prccm",),  # never adjusted by the vendor
    "yfinance": ("stocksplits",),  # beside this, prices and volume should be adjusted already
    "taiwanese": ("成交股數",),  # the Taiwan exchange's volume: years count from 1912
}

# Columns that tell how to adjust the price and the volume.
ADJUSTMENTS = {
    "return": ("ret dlyret mthret", "retx dlyretx mthretx"),
    "split": ("splitcoefficient splitfactor splitratio dlyfacprc stocksplits",),
    "dividend": ("dividends dividend dividendamount divcash exdividend",),  # per share
    "price_factor": ("cfacpr dlycumfacpr mthcumfacpr ajexdi ajexm",),  # divides the price
    "share_factor": ("cfacshr dlycumfacshr mthcumfacshr",),  # multiplies the volume
    "dividend_factor": ("trfd trfm",),  # multiplies the price
    "shares": ("shrout dlyshrout",),  # outstanding
}

# The columns of a table of positions.
POSITIONS = {
    "amount": (
        "marketvalue marketval mktvalue mktval mv positionvalue currentvalue marketvalueusd "
        "marketvalueeur marktwert kurswert valorisation controvalore 市值 評価額 평가금액",
        "value valueusd valueeur exposure netexposure notional money dollars usd eur gbp wert "
        "valeur valor valore waarde",
        "totalvalue endingvalue presentvalue curval fairvalue valuation marktwaarde marknadsvärde "
        "värde wartość depotwert gesamtwert valeurboursière valordemercado 時価評価額 参考市值",
        "signedamount amountusd amounteur amountgbp",
    ),
    # These are money, unless the other columns show that they count shares.
    "vague_amount": ("amount betrag montant importe importo bedrag kwota 金额 金額",),
    "quantity": (
        "shares numberofshares sharesheld quantity qty units stück stücke stückzahl anzahl menge "
        "quantité cantidad quantità quantidade aantal antal ilość 数量 股数 株数 수량",
        "sharesparvalue sharespar sshprnamt shrsorprnamt nominal nominale bestand qté 保有数量",
    ),
    "position": ("position positions holding holdings",),  # either money or shares
    "quote": (
        "lastprice last currentprice marketprice closeprice closingprice close closing markprice "
        "mark ltp previousclosingprice previousclose slotkoers schlusskurs aktuellerkurs 現在値",
        "price shareprice pricepershare unitprice kurs koers cours precio prezzo preço cena",
    ),
    "notional": ("notionalvalue notional notionalamount notionalexposure",),
    "multiplier": ("multiplier mult contractsize",),
    "weight": ("weight weights weighting gewichtung weging",),
    "strike": ("strike strikeprice",),
    "side": ("side direction positiondirection longshort longshortindicator ls buysell bs 売買",),
    "currency": (
        "marketvaluecurrency valuecurrency",
        "currency currencyprimary currencycode ccy währung devise moneda valuta",
    ),
    "asset_class": (
        "assetclass assetcategory assettype securitytype sectype instrumenttype investmenttype "
        "producttype anlageklasse",
    ),
    "description": (
        "description securitydescription name securityname investmentname fundname company "
        "nameofissuer issuer product produkt holding security investment bezeichnung",
    ),
    "snapshot": ("asof asofdate reportdate valuationdate positiondate snapshotdate stichtag",),
}

# The sign of a position, by the word in its column of sides.
SIDE_WORDS = {
    **dict.fromkeys(("long", "l", "buy", "b", "買", "買建"), 1),
    **dict.fromkeys(("short", "s", "sell", "売", "売建"), -1),
    **dict.fromkeys(("cash", "margin"), 0),  # the other types of account, where "short" is one
}
# A cell with one of these shows that its row is an option.
OPTION_WORDS = ("put", "call", "opt", "option", "options")
# In place of a ticker, these may label a sum of positions.
TOTALS = (
    "total",
    "totals",
    "grandtotal",
    "subtotal",
    "accounttotal",
    "summe",
    "gesamt",
    "totale",
    "totaal",
    "gesamtsumme",
    "zwischensumme",
    "sum",
    "合计",
    "合計",
)

CRSP_CODES = (-44, -55, -66, -77, -88, -99)  # each gives a reason for a missing value

# Beside a known name these mean another quantity, as in "Prev Close" or "Volume MA".
OTHER_QUANTITY = (
    "prev previous prior pre yesterday ma sma ema avg average mean change chg pct percent return "
    "time date open opening high low min max bid ask buy sell taker quote dollar value implied "
    "weighted ratio log diff vortag veille anterior usd usdt usdc busd eur gbp jpy to"
)

# Cells that stand for a missing number, in lower case.
MISSING = (
    "",
    "-",
    "--",
    "---",
    "–",
    "—",
    ".",
    "null",
    "nan",
    "none",
    "na",
    "n/a",
    "n.a.",
    "n/d",
    "k.a.",
)

# The power of ten that a suffix stands for, as in 53.91M.
SUFFIXES = {
    **dict.fromkeys(("k", "tsd", "tys", "тыс"), 3),
    **dict.fromkeys(("m", "mio", "mln", "mn", "млн"), 6),
    **dict.fromkeys(("b", "bn", "mrd", "mld", "млрд"), 9),
    **dict.fromkeys(("万", "萬", "만"), 4),
    **dict.fromkeys(("亿", "億", "억"), 8),
}

# A pattern for the signs and codes of currencies that may stand beside a number.
CURRENCIES = r"(?:us|hk|[rca])?\$|[€£¥￥₹₩₺₽₫元円원]|zł|usd|eur|gbp|chf|pln|brl|jpy|cny|cad|aud"

# The ISO codes of the currencies in which securities are commonly quoted, and London's pence.
CURRENCY_CODES = (
    "USD EUR GBP GBX JPY CHF CAD AUD NZD HKD SGD CNY CNH SEK NOK DKK PLN CZK HUF RON TRY ILS ZAR "
    "INR KRW TWD THB MYR IDR PHP BRL MXN CLP AED SAR QAR KWD EGP RUB"
)

# A pattern for the first bytes of each kind of binary file, whether or not it can be read.
SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9]",
    "xz": rb"\xfd7zXZ",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "xls": rb"\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1\x15",
    "Feather": rb"ARROW1|FEA1",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*",
    "PDF": rb"%PDF",
    "7z": rb"7z\xbc\xaf",
    "rar": rb"Rar!",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "tar": rb".{257}ustar",
    "HDF5": rb"\x89HDF",
    "SQLite": rb"SQLite format",
    "SPSS": rb"\$FL[23]",
    "R data": rb"RD[ABX][23]\n|X\n\x00\x00",
    "MATLAB": rb"MATLAB \d.\d MAT-file",
    "NumPy": rb"\x93NUMPY",
    "pickle": rb"\x80[\x02-\x05]",
    "image": rb"\x89PNG|\xff\xd8\xff",
}

# The columns of exports that have no header: Kraken's bars, by their number of columns;
# MetaTrader 4's history; and Binance's klines.
KRAKEN = {
    7: ("timestamp", "open", "high", "low", "close", "volume", "trades"),
    8: ("timestamp", "open", "high", "low", "close", "vwap", "volume", "trades"),
}
METATRADER = ("date", "time", "open", "high", "low", "close", "volume")
KLINES = (
    "open time",
    "open",
    "high",
    "low",
    "close",
    "volume",
    "close time",
    "quote volume",
    "trades",
    "taker buy volume",
    "taker buy quote volume",
    "ignore",
)
