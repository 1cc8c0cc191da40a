<?xml version="1.0" encoding="UTF-8"?>
<!-- A PlotJuggler layout for a vehicle with no namespace. -->
<root>
 <tabbed_widget name="Main Window" parent="main_window">
  <Tab tab_name="Tracking" containers="1">
   <Container>
    <DockSplitter orientation="-" count="3" sizes="0.334;0.333;0.333">
     <DockArea name="x (m)">
      <plot style="Lines" mode="TimeSeries">
       <curve name="/odom/pose/pose/position/x" color="#0072B2"/>
       <curve name="/reference/points[0]/transforms[0]/translation/x" color="#D55E00"/>
      </plot>
     </DockArea>
     <DockArea name="y (m)">
      <plot style="Lines" mode="TimeSeries">
       <curve name="/odom/pose/pose/position/y" color="#0072B2"/>
       <curve name="/reference/points[0]/transforms[0]/translation/y" color="#D55E00"/>
      </plot>
     </DockArea>
     <DockArea name="z (m)">
      <plot style="Lines" mode="TimeSeries">
       <curve name="/odom/pose/pose/position/z" color="#0072B2"/>
       <curve name="/reference/points[0]/transforms[0]/translation/z" color="#D55E00"/>
      </plot>
     </DockArea>
    </DockSplitter>
   </Container>
  </Tab>
  <Tab tab_name="Position terms" containers="1">
   <Container>
    <DockSplitter orientation="-" count="3" sizes="0.334;0.333;0.333">
     <DockArea name="x (m/s²)">
      <plot style="Lines" mode="TimeSeries">
       <curve name="/terms/position/p.x/position" color="#0072B2"/>
       <curve name="/terms/position/i.x/position" color="#D55E00"/>
       <curve name="/terms/position/d.x/position" color="#009E73"/>
       <curve name="/terms/position/feedforward.x/position" color="#CC79A7"/>
      </plot>
     </DockArea>
     <DockArea name="y (m/s²)">
      <plot style="Lines" mode="TimeSeries">
       <curve name="/terms/position/p.y/position" color="#0072B2"/>
       <curve name="/terms/position/i.y/position" color="#D55E00"/>
       <curve name="/terms/position/d.y/position" color="#009E73"/>
       <curve name="/terms/position/feedforward.y/position" color="#CC79A7"/>
      </plot>
     </DockArea>
     <DockArea name="z (m/s²)">
      <plot style="Lines" mode="TimeSeries">
       <curve name="/terms/position/p.z/position" color="#0072B2"/>
       <curve name="/terms/position/i.z/position" color="#D55E00"/>
       <curve name="/terms/position/d.z/position" color="#009E73"/>
       <curve name="/terms/position/feedforward.z/position" color="#CC79A7"/>
      </plot>
     </DockArea>
    </DockSplitter>
   </Container>
  </Tab>
  <Tab tab_name="Attitude terms" containers="1">
   <Container>
    <DockSplitter orientation="-" count="3" sizes="0.334;0.333;0.333">
     <DockArea name="roll (rad/s²)">
      <plot style="Lines" mode="TimeSeries">
       <curve name="/terms/attitude/p.roll/position" color="#0072B2"/>
       <curve name="/terms/attitude/i.roll/position" color="#D55E00"/>
       <curve name="/terms/attitude/d.roll/position" color="#009E73"/>
       <curve name="/terms/attitude/feedforward.roll/position" color="#CC79A7"/>
      </plot>
     </DockArea>
     <DockArea name="pitch (rad/s²)">
      <plot style="Lines" mode="TimeSeries">
       <curve name="/terms/attitude/p.pitch/position" color="#0072B2"/>
       <curve name="/terms/attitude/i.pitch/position" color="#D55E00"/>
       <curve name="/terms/attitude/d.pitch/position" color="#009E73"/>
       <curve name="/terms/attitude/feedforward.pitch/position" color="#CC79A7"/>
      </plot>
     </DockArea>
     <DockArea name="yaw (rad/s²)">
      <plot style="Lines" mode="TimeSeries">
       <curve name="/terms/attitude/p.yaw/position" color="#0072B2"/>
       <curve name="/terms/attitude/i.yaw/position" color="#D55E00"/>
       <curve name="/terms/attitude/d.yaw/position" color="#009E73"/>
       <curve name="/terms/attitude/feedforward.yaw/position" color="#CC79A7"/>
      </plot>
     </DockArea>
    </DockSplitter>
   </Container>
  </Tab>
  <Tab tab_name="Estimates" containers="1">
   <Container>
    <DockSplitter orientation="-" count="3" sizes="0.334;0.333;0.333">
     <DockArea name="mass (kg)">
      <plot style="Lines" mode="TimeSeries">
       <curve name="/estimate/inertia/inertia/m" color="#0072B2"/>
      </plot>
     </DockArea>
     <DockArea name="centre of mass (m)">
      <plot style="Lines" mode="TimeSeries">
       <curve name="/estimate/inertia/inertia/com/x" color="#0072B2"/>
       <curve name="/estimate/inertia/inertia/com/y" color="#D55E00"/>
      </plot>
     </DockArea>
     <DockArea name="observed force (N)">
      <plot style="Lines" mode="TimeSeries">
       <curve name="/estimate/disturbance/wrench/force/x" color="#0072B2"/>
       <curve name="/estimate/disturbance/wrench/force/y" color="#D55E00"/>
       <curve name="/estimate/disturbance/wrench/force/z" color="#009E73"/>
      </plot>
     </DockArea>
    </DockSplitter>
   </Container>
  </Tab>
  <Tab tab_name="Motors" containers="1">
   <Container>
    <DockSplitter orientation="-" count="3" sizes="0.334;0.333;0.333">
     <DockArea name="commands (share of full thrust)">
      <plot style="Lines" mode="TimeSeries">
       <curve name="/motors/rotor_1/position" color="#0072B2"/>
       <curve name="/motors/rotor_2/position" color="#D55E00"/>
       <curve name="/motors/rotor_3/position" color="#009E73"/>
       <curve name="/motors/rotor_4/position" color="#CC79A7"/>
      </plot>
     </DockArea>
     <DockArea name="at a limit">
      <plot style="Lines" mode="TimeSeries">
       <curve name="/terms/attitude/saturated/position" color="#0072B2"/>
       <curve name="/terms/position/saturated/position" color="#D55E00"/>
      </plot>
     </DockArea>
     <DockArea name="battery (V)">
      <plot style="Lines" mode="TimeSeries">
       <curve name="/battery/voltage" color="#0072B2"/>
      </plot>
     </DockArea>
    </DockSplitter>
   </Container>
  </Tab>
  <currentTabIndex index="0"/>
 </tabbed_widget>
 <use_relative_time_offset enabled="1"/>
 <previouslyLoaded_Streamer name="ROS2 Topic Subscriber"/>
</root>
