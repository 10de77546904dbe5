<?xml version="1.0" encoding="UTF-8"?>
<Portfolio>
  <Trade id="vol-1">
    <TradeType>EquityVarianceSwap</TradeType>
    <Envelope><CounterParty>Société Exemple</CounterParty></Envelope>
    <EquityVarianceSwapData>
      <StartDate>2024-01-05</StartDate>
      <EndDate>20240621</EndDate>
      <Currency>USD</Currency>
      <Name>RIC:.SPX</Name>
      <LongShort>Short</LongShort>
      <Strike>0.175</Strike>
      <Notional>80000</Notional>
      <MomentType>Volatility</MomentType>
      <Cap>0</Cap>
    </EquityVarianceSwapData>
  </Trade>
  <Trade id="fx-1"><TradeType>FxVarianceSwap</TradeType></Trade>
</Portfolio>
