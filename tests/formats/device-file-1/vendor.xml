<?xml version="1.0" encoding="iso-8859-1"?>
<ISO15745Profile xmlns="http://www.profibus.com/GSDML/2003/11/DeviceProfile"><ProfileBody>
<DeviceIdentity VendorID="0x0a0b" DeviceID="0x0c0d">
 <InfoText TextId="head"/><VendorName Value="Acme"/>
</DeviceIdentity>
<ApplicationProcess>
<DeviceAccessPointList>
 <DeviceAccessPointItem ID="DIM 1" PhysicalSlots="0..16" ModuleIdentNumber="0x80010000"
   MinDeviceInterval="128" DNS_CompatibleName="acme" FixedInSlots="0" ObjectUUID_LocalIndex="1">
  <ModuleInfo><Name TextId="head"/><OrderNumber Value="ACME-77"/></ModuleInfo>
  <IOConfigData MaxInputLength="512" MaxOutputLength="512"/>
  <UseableModules><ModuleItemRef ModuleItemTarget="AI 2" AllowedInSlots="1..4"/></UseableModules>
  <VirtualSubmoduleList>
   <VirtualSubmoduleItem ID="DIM" SubmoduleIdentNumber="0x3010"><IOData/></VirtualSubmoduleItem>
  </VirtualSubmoduleList>
  <SystemDefinedSubmoduleList>
   <InterfaceSubmoduleItem ID="X1" SubslotNumber="32768" SubmoduleIdentNumber="2" TextId="head"/>
   <PortSubmoduleItem ID="P1" SubslotNumber="32769" SubmoduleIdentNumber="3" TextId="head"/>
   <PortSubmoduleItem ID="P2" SubslotNumber="32770" SubmoduleIdentNumber="3" TextId="head"/>
  </SystemDefinedSubmoduleList>
 </DeviceAccessPointItem>
</DeviceAccessPointList>
<ModuleList>
<ModuleItem ID="AI 2" ModuleIdentNumber="0x500">
 <ModuleInfo><Name TextId="AI 2"/></ModuleInfo>
 <VirtualSubmoduleList><VirtualSubmoduleItem ID="AI 2.1" SubmoduleIdentNumber="0x77">
  <IOData><Input><DataItem DataType="OctetString" Length="4" TextId="data"/></Input></IOData>
  <RecordDataList><ParameterRecordDataItem Index="100" Length="2">
   <Name TextId="filter"/><Const Data="0x00,0x05"/>
  </ParameterRecordDataItem></RecordDataList>
 </VirtualSubmoduleItem></VirtualSubmoduleList>
</ModuleItem></ModuleList>
<ExternalTextList><PrimaryLanguage>
 <Text TextId="head" Value="Acme coupler"/><Text TextId="data" Value="Payload"/>
 <Text TextId="filter" Value="Filter"/><Text TextId="AI 2" Value="AI 2"/>
</PrimaryLanguage></ExternalTextList>
</ApplicationProcess></ProfileBody></ISO15745Profile>
