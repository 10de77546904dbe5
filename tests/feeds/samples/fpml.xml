<?xml version="1.0" encoding="utf-8"?>
<dataDocument xmlns="http://www.fpml.org/FpML-5/confirmation">
  <trade>
    <tradeHeader>
      <partyTradeIdentifier><partyReference href="dealer"/><tradeId>D-1</tradeId></partyTradeIdentifier>
      <partyTradeIdentifier><partyReference href="fund"/><tradeId>0042</tradeId></partyTradeIdentifier>
      <tradeDate>2024-01-05</tradeDate>
    </tradeHeader>
    <varianceSwapTransactionSupplement>
      <varianceLeg>
        <payerPartyReference href="dealer"/>
        <receiverPartyReference href="fund"/>
        <underlyer><singleUnderlyer><index><instrumentId>.SPX</instrumentId></index></singleUnderlyer></underlyer>
        <settlementDate><relativeDate><periodMultiplier>3</periodMultiplier><period>D</period></relativeDate></settlementDate>
        <settlementCurrency>USD</settlementCurrency>
        <valuation>
          <valuationDate><adjustableDate><unadjustedDate>2024-06-21</unadjustedDate></adjustableDate></valuationDate>
          <futuresPriceValuation>true</futuresPriceValuation>
        </valuation>
        <amount>
          <variance>
            <initialLevel>4700.125</initialLevel>
            <expectedN>115</expectedN>
            <varianceAmount><currency>USD</currency><amount>3125</amount></varianceAmount>
            <varianceStrikePrice>256</varianceStrikePrice>
            <varianceCap>true</varianceCap>
            <unadjustedVarianceCap>3</unadjustedVarianceCap>
          </variance>
        </amount>
      </varianceLeg>
    </varianceSwapTransactionSupplement>
  </trade>
  <party id="dealer"><partyId>DLR</partyId><partyName>Example Dealer</partyName></party>
  <party id="fund"><partyId>FND</partyId></party>
</dataDocument>
