<?xml version="1.0" encoding="UTF-8"?>
<!-- The made-up vendor's device of the manual's examples. -->
<ISO15745Profile xmlns="http://www.profibus.com/GSDML/2003/11/DeviceProfile">
<ProfileBody>
  <DeviceIdentity VendorID="0xFEED" DeviceID="0x0AC3">
    <InfoText TextId="head"/>
    <VendorName Value="Acme"/>
  </DeviceIdentity>
  <ApplicationProcess>
    <DeviceAccessPointList>
      <DeviceAccessPointItem ID="head" ModuleIdentNumber="0x1" PhysicalSlots="0..8" FixedInSlots="0" MinDeviceInterval="32" DNS_CompatibleName="acme" ObjectUUID_LocalIndex="1">
        <ModuleInfo><Name TextId="head"/><OrderNumber Value="ACME-IO"/></ModuleInfo>
        <IOConfigData MaxInputLength="256" MaxOutputLength="256"/>
        <UseableModules>
          <ModuleItemRef ModuleItemTarget="ai" AllowedInSlots="1..8"/>
          <ModuleItemRef ModuleItemTarget="di" AllowedInSlots="1..8"/>
          <ModuleItemRef ModuleItemTarget="do" AllowedInSlots="1..8"/>
          <ModuleItemRef ModuleItemTarget="drive" AllowedInSlots="1..8"/>
        </UseableModules>
        <VirtualSubmoduleList>
          <VirtualSubmoduleItem ID="head.1" SubmoduleIdentNumber="0x1"><IOData/></VirtualSubmoduleItem>
        </VirtualSubmoduleList>
        <SystemDefinedSubmoduleList>
          <InterfaceSubmoduleItem SubmoduleIdentNumber="0x2" TextId="head"/>
          <PortSubmoduleItem SubslotNumber="32769" SubmoduleIdentNumber="0x3" TextId="head"/>
        </SystemDefinedSubmoduleList>
      </DeviceAccessPointItem>
    </DeviceAccessPointList>
    <ModuleList>
      <ModuleItem ID="ai" ModuleIdentNumber="0x10">
        <ModuleInfo><Name TextId="ai"/></ModuleInfo>
        <VirtualSubmoduleList>
          <VirtualSubmoduleItem ID="ai.1" SubmoduleIdentNumber="0x1">
            <IOData><Input><DataItem DataType="Float32" TextId="temperature"/></Input></IOData>
            <RecordDataList>
              <ParameterRecordDataItem Index="1" Length="1">
                <Name TextId="filter"/>
                <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="2" TextId="filter"/>
              </ParameterRecordDataItem>
            </RecordDataList>
          </VirtualSubmoduleItem>
        </VirtualSubmoduleList>
      </ModuleItem>
      <ModuleItem ID="di" ModuleIdentNumber="0x20">
        <ModuleInfo><Name TextId="di"/></ModuleInfo>
        <VirtualSubmoduleList>
          <VirtualSubmoduleItem ID="di.1" SubmoduleIdentNumber="0x1">
            <IOData><Input><DataItem DataType="Unsigned8" TextId="channels"/></Input></IOData>
          </VirtualSubmoduleItem>
        </VirtualSubmoduleList>
      </ModuleItem>
      <ModuleItem ID="do" ModuleIdentNumber="0x30">
        <ModuleInfo><Name TextId="do"/></ModuleInfo>
        <VirtualSubmoduleList>
          <VirtualSubmoduleItem ID="do.1" SubmoduleIdentNumber="0x1">
            <IOData><Output><DataItem DataType="Unsigned8" TextId="channels"/></Output></IOData>
          </VirtualSubmoduleItem>
        </VirtualSubmoduleList>
      </ModuleItem>
      <ModuleItem ID="drive" ModuleIdentNumber="0x40" PhysicalSubslots="2">
        <ModuleInfo><Name TextId="drive"/></ModuleInfo>
        <UseableSubmodules>
          <SubmoduleItemRef SubmoduleItemTarget="telegram" AllowedInSubslots="2"/>
        </UseableSubmodules>
      </ModuleItem>
    </ModuleList>
    <SubmoduleList>
      <SubmoduleItem ID="telegram" SubmoduleIdentNumber="0x1">
        <IOData><Output><DataItem DataType="Unsigned16" TextId="speed"/></Output></IOData>
        <ModuleInfo><Name TextId="telegram"/></ModuleInfo>
      </SubmoduleItem>
    </SubmoduleList>
    <ChannelDiagList>
      <ChannelDiagItem ErrorType="256"><Name TextId="dirty"/></ChannelDiagItem>
    </ChannelDiagList>
    <ExternalTextList>
      <PrimaryLanguage>
        <Text TextId="head" Value="Acme IO"/>
        <Text TextId="ai" Value="AI 4"/>
        <Text TextId="di" Value="DI 8"/>
        <Text TextId="do" Value="DO 8"/>
        <Text TextId="drive" Value="Drive"/>
        <Text TextId="telegram" Value="Telegram 1"/>
        <Text TextId="temperature" Value="Temperature"/>
        <Text TextId="channels" Value="Channels"/>
        <Text TextId="speed" Value="Speed"/>
        <Text TextId="filter" Value="Filter"/>
        <Text TextId="dirty" Value="Sensor dirty"/>
      </PrimaryLanguage>
    </ExternalTextList>
  </ApplicationProcess>
</ProfileBody>
</ISO15745Profile>
