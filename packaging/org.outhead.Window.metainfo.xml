<?xml version="1.0" encoding="UTF-8"?>
<component type="desktop-application">
  <id>org.outhead.Window</id>
  <metadata_license>CC0-1.0</metadata_license>
  <project_license>MIT OR Apache-2.0</project_license>
  <name>outhead</name>
  <summary>Move headphone sound out of your head</summary>
  <description>
    <p>
      outhead finds the sources in your music, films and games, and plays each as if it stood in the room. With a head
      tracker, which may be a pair of earbuds or a webcam, the stage stays where it is when you turn.
    </p>
    <p>
      This window sets it up, corrects your headphones by their name, and shows the stage. The sound goes on when the
      window is closed.
    </p>
  </description>
  <launchable type="desktop-id">org.outhead.Window.desktop</launchable>
  <provides>
    <binary>outhead-window</binary>
  </provides>
  <requires>
    <display_length compare="ge">360</display_length>
  </requires>
  <supports>
    <control>keyboard</control>
    <control>pointing</control>
  </supports>
  <content_rating type="oars-1.1"/>
</component>
